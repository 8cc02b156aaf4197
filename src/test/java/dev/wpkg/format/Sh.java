package dev.wpkg.format;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Shell;
import java.nio.file.Path;

/** Runs scripts under the system's sh, as packages are run, and with a known umask. */
public final class Sh {
  /** How a script ended, and what it printed. */
  public record Result(int status, String output) {}

  private Sh() {}

  public static Result attempt(Path folder, String script) {
    Shell.Result result =
        Shell.run(Shell.builder("sh", "-c", "umask 022\n" + script).directory(folder.toFile()));
    return new Result(result.exitCode(), result.all());
  }

  /** Runs a script in which every command must succeed, and returns what it printed. */
  public static String run(Path folder, String script) {
    Result result = attempt(folder, "set -e\n" + script);
    assertThat(result.status()).as("%s%n%s", script, result.output()).isZero();
    return result.output();
  }
}
