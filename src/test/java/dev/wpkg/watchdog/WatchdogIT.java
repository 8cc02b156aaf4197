package dev.wpkg.watchdog;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.settings.Home;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.transport.Health;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Promises and systemd's protocol, with a harmless command and no kernel watchdog. */
class WatchdogIT {
  @TempDir Path folder;
  private Path barks;
  private Path boot;

  private Daemon daemon(String... settings) throws IOException {
    barks = Files.writeString(folder.resolve("barks"), "");
    boot = Files.writeString(folder.resolve("boot"), "first");
    Daemon daemon =
        new Daemon(
            folder.resolve("home"),
            "ssh.port=off",
            "http.port=off",
            "ftp.port=off",
            "reboot.boot-id-file=" + boot,
            "reboot.command=echo $WPKG_WATCHDOG_NAME >> " + barks);
    Arrays.stream(settings).forEach(daemon::set);
    return daemon;
  }

  private static Health.Report report(Daemon daemon) throws IOException {
    return Health.read(Home.at(daemon.home())).stream()
        .filter(report -> report.name().equals("watchdog"))
        .findFirst()
        .orElseThrow();
  }

  private static void pipe(Daemon daemon, String format) {
    Shell.sh(daemon.state(), "printf \"$1\" > watchdog", format).ok();
  }

  @Test
  void aMissedPromiseRunsTheCommandOnceAndItsCauseOutlastsTheBoot() throws IOException {
    try (Daemon daemon = daemon()) {
      assertThat(daemon.wpkg("watchdog", "pump", 5).err()).contains("no daemon reads");
      daemon.start();
      assertThat(report(daemon).state()).isEqualTo(Health.State.OFF);

      pipe(
          daemon,
          "renewed 2\\nwithdrawn 2\\r\\nrenewed 600\\nwithdrawn 0\\n"
              + "no good\\n".repeat(100)
              + "x".repeat(9000)
              + " 1\\npump 2");
      daemon.until("the command has run", () -> Shell.text(barks).equals("pump\n"));
      daemon.until(
          "it is overdue",
          () -> report(daemon).detail().startsWith("overdue: pump; promised: renewed;"));
      assertThat(daemon.log().lines().filter(line -> line.contains("ignored the line \"no good\"")))
          .hasSize(10);

      // A mistake in the settings must not break a promise.
      Files.writeString(daemon.etc().resolve("wpkg.properties"), "nonsense");
      daemon.wpkg("watchdog", "pump", 0).ok();
      assertThat(daemon.wpkg("watchdog", "a b", 1).exitCode()).isEqualTo(2);
      assertThat(barks).hasContent("pump");

      daemon.kill();
      assertThat(report(daemon.start()).detail()).startsWith("promised: renewed;");

      daemon.kill();
      Files.writeString(boot, "second");
      assertThat(daemon.start().wpkg("status").ok().out())
          .containsPattern("no promises; pump missed its promise of 2 s at .*, before this boot");
      daemon.wpkg("watchdog", "renewed", 0).ok();
      assertThat(daemon.wpkg("doctor").out()).contains("pump missed its promise");
    }
  }

  @Test
  void systemdHearsOfStartLifeRestartAndStopWhileNoPackageSeesItsSocket() throws IOException {
    Path heard = folder.resolve("heard");
    Path socket = folder.resolve("notify");
    Path noWatchdog = Files.writeString(folder.resolve("disk"), "data");
    Process systemd =
        Shell.builder("socat", "-u", "UNIX-RECV:" + socket, "-")
            .redirectOutput(heard.toFile())
            .start();
    try (Daemon daemon = daemon("trust.unsigned-grants=host", "watchdog.device=" + noWatchdog)) {
      daemon.env("NOTIFY_SOCKET", socket.toString()).env("WATCHDOG_USEC", "1000000").start();
      daemon.until(
          "signs of life follow",
          () -> Shell.text(heard).matches("(?s).*EXTEND_TIMEOUT_USEC.*READY=1.*(WATCHDOG=1){3}"));
      daemon.run(Packages.script(folder.resolve("env.wpk"), "env", "%wpkg-needs: host"));
      assertThat(daemon.reply("env.txt"))
          .contains("PATH=")
          .doesNotContain("NOTIFY_SOCKET", "WATCHDOG_USEC");
      assertThat(report(daemon).detail()).contains("is no watchdog");

      daemon.wpkg("restart").ok();
      daemon.until(
          "it is ready again",
          () -> Shell.text(heard).matches("(?s).*Restarting.*READY=1.*(WATCHDOG=1){3}"));
      assertThat(heard).content().doesNotContain("STOPPING");
      assertThat(daemon.stop()).isZero();
      daemon.until("it says that it stops", () -> Shell.text(heard).contains("STOPPING=1"));
      assertThat(noWatchdog).hasContent("data");
    } finally {
      systemd.destroyForcibly();
    }
  }
}
