package dev.wpkg.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A command that did not do all that it was asked says so. */
class CommandErrorsIT {
  @TempDir static Path scratch;

  @BeforeAll
  static void runAJob() throws IOException {
    Packages.script(scratch.resolve("loud.wpk"), "seq 100000");
    wpkg("run loud.wpk --home home").ok();
  }

  private static Shell.Result wpkg(String arguments) {
    return Shell.sh(scratch, "set -o pipefail; \"$1\" " + arguments, Wpkg.LAUNCHER);
  }

  @ParameterizedTest
  @ValueSource(strings = {"jobs loud --reply loud.txt --home home", "inspect loud.wpk", "--help"})
  void outputThatCannotBeWrittenFailsTheCommand(String arguments) {
    Shell.Result result = wpkg(arguments + " > /dev/full");

    assertThat(result.exitCode()).isEqualTo(1);
    assertThat(result.err()).contains("cannot write to standard output: No space left on device");
  }

  @Test
  void aReaderThatLeavesEndsTheCommandAsItDoesOtherTools() {
    assertThat(wpkg("jobs loud --reply loud.txt --home home | head -n 1"))
        .isEqualTo(new Shell.Result(141, "1\n", ""));
  }

  @ParameterizedTest
  @CsvSource({"status, 1", "jobs, 2", "retry 1, 2"})
  void aMistypedHomeIsNotMadeADevice(String command, int exitCode) {
    Shell.Result result = wpkg(command + " --home hoem");

    assertThat(result.exitCode()).isEqualTo(exitCode);
    assertThat(result.err()).contains("there is no device in", "hoem");
    assertThat(scratch.resolve("hoem")).doesNotExist();
  }

  @Test
  void doctorExaminesTheMachineButMakesNoDevice(@TempDir Path empty) {
    Shell.Result result = wpkg("doctor --home " + empty + "/new/hoem").ok();

    assertThat(result.out())
        .containsPattern("warning +home +there is no device in")
        .contains("bubblewrap works", "hoem/etc/authorized_keys");
    assertThat(empty).isEmptyDirectory();
  }

  @Test
  void restartSaysWhereASettingBelongs() {
    Shell.Result result = wpkg("restart --set ftp.port=off --home home");

    assertThat(result.exitCode()).isEqualTo(2);
    assertThat(result.err()).contains("not restarted", "home/etc/wpkg.properties");
  }

  @Test
  void helpTakesACommandsName() {
    assertThat(wpkg("help trust add").ok().out()).contains("Usage: wpkg trust add");
    assertThat(wpkg("help jobs").ok().out()).contains("Usage: wpkg jobs");
    assertThat(wpkg("help jbos").exitCode()).isEqualTo(2);
  }
}
