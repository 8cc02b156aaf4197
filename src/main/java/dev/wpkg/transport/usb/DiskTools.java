package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Host;
import dev.wpkg.text.Units;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/** Runs the system's programs, for a limited time: a failing stick can hang them. */
final class DiskTools {
  private static final Duration PATIENCE = Duration.ofMinutes(2);

  private DiskTools() {}

  /** An exit code, and what the program printed on either stream. */
  record Result(int exitCode, String output) {}

  static Result run(String program, String... arguments) throws IOException {
    Path file =
        Host.program(program)
            .orElseThrow(() -> new IOException(program + " is missing. Run `wpkg doctor`."));
    Process process =
        new ProcessBuilder(Stream.concat(Stream.of(file.toString()), Stream.of(arguments)).toList())
            .redirectInput(new File("/dev/null"))
            .redirectErrorStream(true)
            .start();
    try (InputStream output = process.getInputStream()) {
      // These programs print a few lines, which fit in the pipe.
      int exitCode = finish(program, process, PATIENCE);
      return new Result(exitCode, new String(output.readNBytes(output.available()), UTF_8).strip());
    }
  }

  /** Returns the exit code, or kills the process and throws if it does not end in time. */
  static int finish(String name, Process process, Duration limit) throws IOException {
    try {
      if (process.waitFor(limit.toMillis(), TimeUnit.MILLISECONDS)) {
        return process.exitValue();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    process.descendants().forEach(ProcessHandle::destroyForcibly);
    process.destroyForcibly();
    throw new IOException(name + " did not end within " + Units.duration(limit));
  }
}
