package dev.wpkg.sandbox.script;

import dev.wpkg.api.Internal;
import dev.wpkg.sandbox.Ending;
import dev.wpkg.sandbox.SandboxSettings;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Units;
import java.nio.file.Path;
import java.time.Duration;

/** The bounds of one run, and the sentence for a run that passes one. */
@Internal
public record ScriptLimits(long output, long memory, int processes, long disk, long keepFree) {
  public static ScriptLimits of(Settings settings) {
    return new ScriptLimits(
        settings.get(SandboxSettings.OUTPUT_LIMIT),
        settings.get(SandboxSettings.MEMORY_LIMIT),
        settings.get(SandboxSettings.PROCESS_LIMIT),
        settings.get(SandboxSettings.DISK_LIMIT),
        settings.get(DeviceSettings.KEEP_FREE));
  }

  /** Why a run was cut short. */
  public record Stop(Ending ending, String message) {
    public static final Stop CANCELLED =
        new Stop(
            Ending.CANCELLED,
            "wpkg was stopped before the script ended. Send the package again to run it anew.");

    public static Stop timedOut(Duration timeout) {
      return new Stop(
          Ending.TIMED_OUT,
          "the script was still running after "
              + Units.duration(timeout)
              + " and was stopped. Make it end sooner, or raise %wpkg-timeout and job.timeout.");
    }
  }

  public Stop outputPassed() {
    return passed(Ending.OUTPUT_LIMIT, "printed more than " + Units.size(output), "output");
  }

  public Stop memoryPassed() {
    return passed(
        Ending.MEMORY_LIMIT, "used more than " + Units.size(memory) + " of memory", "memory");
  }

  public Stop processesPassed() {
    return passed(
        Ending.PROCESS_LIMIT,
        "ran more than " + processes + " processes and threads at once",
        "processes");
  }

  public Stop diskPassed() {
    return passed(
        Ending.DISK_LIMIT, "wrote more than " + Units.size(disk) + " to its folders", "disk");
  }

  public Stop reservePassed(Path where) {
    return new Stop(
        Ending.DISK_LIMIT,
        "the script left less than "
            + Units.size(keepFree)
            + " (limits.keep-free) on the disk of "
            + where
            + " and was stopped. Free some space, or make it write less.");
  }

  private static Stop passed(Ending ending, String what, String limit) {
    return new Stop(
        ending,
        "the script " + what + " and was stopped. Use less, or raise limits." + limit + ".");
  }
}
