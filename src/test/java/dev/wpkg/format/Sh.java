package dev.wpkg.format;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Shell;
import java.nio.file.Path;

/** Runs scripts with a known umask. */
public final class Sh {
  /** How a script ended, and what it printed. */
  public record Result(int status, String output) {}

  private Sh() {}

  /** Runs a script under the system's sh, as packages are run. */
  public static Result attempt(Path folder, String script) {
    Shell.Result result =
        Shell.run(Shell.builder("sh", "-c", "umask 022\n" + script).directory(folder.toFile()));
    return new Result(result.exitCode(), result.all());
  }

  /** Runs a script in which every command must succeed, also in a pipe, and returns its output. */
  public static String run(Path folder, String script) {
    // Debian 12's sh has no pipefail. With xpg_echo, bash reads backslashes as that sh does.
    Shell.Result result =
        Shell.run(
            Shell.builder("bash", "-O", "xpg_echo", "-eo", "pipefail", "-c", "umask 022\n" + script)
                .directory(folder.toFile()));
    assertThat(result.exitCode()).as("%s%n%s", script, result.all()).isZero();
    return result.all();
  }
}
