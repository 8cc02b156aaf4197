package dev.wpkg.job.service;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.JobSettings;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Host;
import dev.wpkg.os.Libc;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Units;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/**
 * Runs {@code service.command}, systemctl or an init script. A name is one argument, and no shell
 * reads it.
 */
final class ServiceManager {
  private static final int MOST_DEPENDENTS = 100;
  private static final int KEPT_OUTPUT = 2000;

  private final Optional<String> custom;
  private final Duration timeout;
  private final Path scratch;

  /** How a command ended; -1 if it did not by itself. */
  record Result(int exitCode, String output) {}

  ServiceManager(Settings settings, Path scratch) {
    custom = settings.get(JobSettings.SERVICE_COMMAND);
    timeout = settings.get(JobSettings.SERVICE_TIMEOUT);
    this.scratch = scratch;
  }

  Result tell(String action, String name) {
    if (custom.isPresent()) {
      List<String> program =
          Files.exists(Path.of(custom.get()))
              ? List.of(custom.get())
              : List.of(custom.get().split("\\s+", -1));
      return run(Stream.concat(program.stream(), Stream.of(action, name)).toList());
    } else if (!usesSystemd()) {
      return run(List.of("/etc/init.d/" + name, action.equals("is-active") ? "status" : action));
    } else if (action.endsWith("start")) {
      // A unit that kept failing on a bad change has used up its starts.
      run(List.of("systemctl", "reset-failed", "--", unit(name)));
    }
    return run(List.of("systemctl", "--no-ask-password", action, "--", unit(name)));
  }

  boolean isActive(String name) {
    return tell("is-active", name).exitCode() == 0;
  }

  /**
   * Also true for one that is starting, waits to be restarted, or cannot be asked: it is meant to
   * run.
   */
  boolean isMeantToRun(String name) {
    Result state = tell("is-active", name);
    return state.exitCode() <= 0 || state.output().strip().matches("activating|reloading");
  }

  /** Returns the running units that stop with this one, and with those in turn. */
  List<String> dependents(String name) {
    List<String> found = new ArrayList<>(List.of(unit(name)));
    for (int i = 0; usesSystemd() && i < found.size() && i < MOST_DEPENDENTS; i++) {
      Result shown =
          run(
              List.of(
                  "systemctl",
                  "show",
                  "--value",
                  "--property=RequiredBy,BoundBy,ConsistsOf,PropagatesStopTo",
                  "--",
                  found.get(i)));
      Stream.of(shown.output().split("\\s+", -1))
          .distinct()
          .filter(
              other ->
                  shown.exitCode() == 0
                      && other.equals(unit(other))
                      && !found.contains(other)
                      && isMeantToRun(other))
          .toList()
          .forEach(found::add);
    }
    return found.subList(1, found.size());
  }

  /** Has systemd read its unit files again. */
  void readUnits() {
    if (usesSystemd()) {
      run(List.of("systemctl", "--no-ask-password", "daemon-reload"));
    }
  }

  String logTail(String name) {
    return usesSystemd()
        ? run(List.of("journalctl", "--quiet", "--no-pager", "--lines=20", "--unit=" + unit(name)))
            .output()
        : "";
  }

  private boolean usesSystemd() {
    return custom.isEmpty() && Files.isDirectory(Path.of("/run/systemd/system"));
  }

  /** The threat: a key that holds {@code service:*} names poweroff.target, or a mount. */
  private static String unit(String name) {
    return name.matches(".*\\.(service|socket|timer|path)") ? name : name + ".service";
  }

  /** The output goes to a file, since a daemon that the command starts may hold a pipe open. */
  private Result run(List<String> command) {
    try {
      Path output = scratch.resolve("service-output");
      Files.deleteIfExists(output);
      List<String> line = new ArrayList<>(command);
      if (!line.get(0).contains("/")) {
        line.set(0, Host.program(line.get(0)).map(Path::toString).orElse(line.get(0)));
      }
      // What it starts must not get the signals that are meant for this process's terminal.
      Host.program("setsid").ifPresent(setsid -> line.add(0, setsid.toString()));
      ProcessBuilder builder =
          new ProcessBuilder(line)
              .directory(new File("/"))
              .redirectInput(new File("/dev/null"))
              .redirectErrorStream(true);
      builder
          .environment()
          .keySet()
          .removeIf(
              name ->
                  name.startsWith("WPKG_")
                      || name.startsWith("WATCHDOG_")
                      || name.equals("NOTIFY_SOCKET"));
      // A full disk must not keep a stopped service down.
      builder.redirectOutput(
          create(output)
              ? ProcessBuilder.Redirect.appendTo(output.toFile())
              : ProcessBuilder.Redirect.DISCARD);
      Process process = builder.start();
      if (process
          .onExit()
          .completeOnTimeout(process, timeout.toMillis(), TimeUnit.MILLISECONDS)
          .join()
          .isAlive()) {
        Libc.killGroup(process.pid());
        process.destroyForcibly();
        return new Result(
            -1, "it did not end within " + Units.duration(timeout) + " (service.timeout)\n");
      }
      return new Result(process.exitValue(), Files.exists(output) ? tail(output) : "");
    } catch (IOException e) {
      return new Result(-1, Failures.reason(e) + "\n");
    }
  }

  private static boolean create(Path file) {
    try {
      Files.createFile(file);
      return true;
    } catch (IOException noRoom) {
      return false;
    }
  }

  private static String tail(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      in.skipNBytes(Math.max(0, Files.size(file) - KEPT_OUTPUT));
      return new String(in.readNBytes(KEPT_OUTPUT), UTF_8);
    }
  }
}
