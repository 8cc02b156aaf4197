package dev.wpkg.format;

import java.io.IOException;
import java.nio.file.Path;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
/** Runs the real tools that people make and sign packages with. */
public final class Shell {
  /** What a script printed on both streams, and how it ended. */
  public record Result(int status, String output) {}

  private Shell() {}

  public static Result attempt(Path folder, String script) throws IOException {
    Process process =
        new ProcessBuilder("sh", "-c", script).directory(folder.toFile()).redirectErrorStream(true).start();
    process.getOutputStream().close();
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    return new Result(process.onExit().join().exitValue(), output);
  }

  /** Runs a script in which every command must succeed, and returns what it printed. */
  public static String run(Path folder, String script) throws IOException {
    Result result = attempt(folder, "set -e; umask 022\n" + script);
    assertThat(result.status()).as("%s%n%s", script, result.output()).isZero();
    return result.output();
  }
}
