package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.api.Internal;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.Status;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Json;
import dev.wpkg.text.Units;
import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.TimeUnit;

/** Asks for a reboot, and tells a real one from a restart of the daemon by the kernel's boot id. */
@Internal
public final class Reboots {
  private static final Duration COMMAND_LIMIT = Duration.ofMinutes(1);

  private final Settings settings;

  public Reboots(Settings settings) {
    this.settings = settings;
  }

  public String bootId() throws IOException {
    return firstLine(settings.get(JobSettings.BOOT_ID_FILE));
  }

  /** Returns the plan with what a later process needs to judge the reboot. */
  Json stamp(JobPlan plan) throws IOException {
    return plan.toJson()
        .put("bootId", bootId())
        .put("rebootBy", uptimeMillis() + settings.get(JobSettings.REBOOT_TIMEOUT).toMillis());
  }

  boolean hasHappened(Json stamped) throws IOException {
    return !stamped.text("bootId").equals(bootId());
  }

  boolean isOverdue(Json stamped) throws IOException {
    return uptimeMillis() > stamped.number("rebootBy");
  }

  Verdict overdue() {
    return failed(
        "the device did not reboot within "
            + Units.duration(settings.get(JobSettings.REBOOT_TIMEOUT)));
  }

  boolean wantedAfterUndo() {
    return settings.get(JobSettings.REBOOT_AFTER_UNDO);
  }

  /** Runs the reboot command, and returns a verdict only if it failed. */
  Optional<Verdict> request() {
    try {
      Process command =
          new ProcessBuilder("/bin/sh", "-c", settings.get(JobSettings.REBOOT_COMMAND))
              .redirectInput(new File("/dev/null"))
              .redirectOutput(ProcessBuilder.Redirect.DISCARD)
              .redirectError(ProcessBuilder.Redirect.INHERIT)
              .start();
      // A command that hangs or dies of a signal is what a shutdown looks like from here.
      boolean refused =
          command.waitFor(COMMAND_LIMIT.toSeconds(), TimeUnit.SECONDS)
              && command.exitValue() != 0
              && command.exitValue() <= 128;
      return refused
          ? Optional.of(failed("the reboot command exited with " + command.exitValue()))
          : Optional.empty();
    } catch (IOException e) {
      return Optional.of(failed("the reboot command did not start: " + Failures.reason(e)));
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return Optional.empty();
    }
  }

  private static Verdict failed(String how) {
    return Verdict.of(
        Status.FAILED,
        "reboot-failed",
        how + ". Check the setting reboot.command, and that the daemon's user may reboot.");
  }

  /** Unlike the wall clock, this does not jump, and all processes agree on it. */
  private static long uptimeMillis() throws IOException {
    return (long) (1000 * Double.parseDouble(firstLine(Path.of("/proc/uptime")).split(" ", -1)[0]));
  }

  private static String firstLine(Path file) throws IOException {
    try (BufferedReader in = Files.newBufferedReader(file)) {
      return requireNonNullElse(in.readLine(), "").strip();
    }
  }
}
