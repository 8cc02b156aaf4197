package dev.wpkg.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** verify gives the verdict that run would. */
class VerifyIT {
  @TempDir Path scratch;

  @Test
  void aGrantThatIsHeldButThatNoSandboxCanGiveIsRefusedByBoth() throws IOException {
    Path leds =
        Packages.script(scratch.resolve("leds.wpk"), "true", "%wpkg-needs: write:/sys/class/leds");
    Path home = scratch.resolve("home");
    Files.writeString(
        Files.createDirectories(home.resolve("etc")).resolve("wpkg.properties"),
        "trust.unsigned-grants=write:/sys/class/leds\n");

    Shell.Result verify = Wpkg.run("verify", leds, "--json", "--home", home);
    Shell.Result run = Wpkg.run("run", leds, "--json", "--home", home);

    assertThat(verify.exitCode()).as(verify.all()).isEqualTo(3);
    assertThat(run.exitCode()).as(run.all()).isEqualTo(3);
    assertThat(verify.json().flag("accepted")).isFalse();
    Json error = verify.json().object("error");
    assertThat(error.text("code")).isEqualTo(run.json().object("error").text("code"));
    assertThat(error.text("message"))
        .contains("/sys/class/leds")
        .isEqualTo(run.json().object("error").text("message"));
  }
}
