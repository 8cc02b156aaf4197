package dev.wpkg.bluetooth;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Host;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.TimeUnit;

/** Runs the system's short-lived programs, such as ip and stty, with no shell. */
@Internal
public final class Tools {
  private static final Duration PATIENCE = Duration.ofSeconds(60);

  private Tools() {}

  /** Returns the program's few lines of output. If it fails, they are the exception's message. */
  public static String run(String... command) throws IOException {
    Path program =
        (command[0].startsWith("/") ? Optional.of(Path.of(command[0])) : Host.program(command[0]))
            .orElseThrow(() -> new IOException(command[0] + " is not installed"));
    ProcessBuilder builder = new ProcessBuilder(command).redirectErrorStream(true);
    builder.command().set(0, program.toString());
    Process process = builder.start();
    try (InputStream output = process.getInputStream()) {
      process.getOutputStream().close();
      if (!process.waitFor(PATIENCE.toSeconds(), TimeUnit.SECONDS)) {
        throw new IOException(command[0] + " did not end within " + Units.duration(PATIENCE));
      }
      String text = new String(output.readAllBytes(), UTF_8).strip();
      if (process.exitValue() != 0) {
        throw new IOException(text.isEmpty() ? command[0] + " failed" : Printable.line(text));
      }
      return text;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while " + command[0] + " ran");
    } finally {
      process.destroyForcibly();
    }
  }
}
