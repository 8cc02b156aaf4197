package dev.wpkg.setup;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.PrivateNetwork;
import dev.wpkg.testing.PrivateNetwork.Machine;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Arrays;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** {@code wpkg setup} and {@code wpkg settings}. Whatever opens a device does so in a namespace. */
class SetupIT {
  @TempDir Path folder;
  private Path home;
  private Path workstation;
  private Path key;

  @BeforeEach
  void prepare() throws IOException {
    home = folder.resolve("device");
    workstation = folder.resolve("workstation");
    key = Packages.key(Files.createDirectories(workstation.resolve(".ssh")).resolve("id_ed25519"));
  }

  @Test
  void onATerminalABlankDeviceGetsItsFirstSignedPackageThenOpensHttpByFlags() throws IOException {
    try (PrivateNetwork network = new PrivateNetwork();
        Daemon daemon = new Daemon(home, "ssh.port=2222", "http.port=8421")) {
      Machine device = network.add("10.9.0.7/24");
      Machine desk = network.add("10.9.0.1/24");
      daemon.launchedBy(device.user(Wpkg.LAUNCHER)).start();
      Object[] terminal = {
        "tmux",
        "-f",
        "/dev/null",
        "-S",
        folder.resolve("tmux"),
        "new",
        "-d",
        "-x",
        "120",
        "-y",
        "50",
        "sh",
        "-c",
        "\"$@\"; echo status $?; read done",
        "sh",
        Wpkg.LAUNCHER,
        "setup",
        "--home",
        home
      };
      ProcessBuilder start = Shell.builder(device.user(terminal));
      start.environment().remove("TMUX");
      Shell.run(start).ok();
      String screen;
      try {
        type("Device id [test-device]:", "gate 7");
        type("expected up to 64 letters", "gate-7");
        type("Open to the network", "SSH, finder");
        type("may sign packages", Shell.text(Path.of(key + ".pub")).strip());
        type("Its name [operator]:", "ops");
        type("Its grants", "write:/etc/sensor");
        type("on the workstation [~/.ssh/id_ed25519]:", "");
        type("may log in by SSH", "");
        screen = screenShowing("status ");
      } finally {
        tmux("kill-server");
      }
      assertThat(screen)
          .contains(
              "device.id = gate-7 (replaces test-device)",
              "listen = 0.0.0.0",
              "http.port = off (replaces 8421)",
              "with write:/etc/sensor",
              "The daemon has restarted.",
              "status 0");
      assertThat(paste(desk, screen, "").out()).contains("Hello from gate-7");
      assertThat(daemon.receipt("hello").signer()).isEqualTo("ops");
      assertThat(Shell.run(desk.wpkg("find", "--wait", "6s")).ok().out())
          .contains("gate-7", "ssh://10.9.0.7:2222")
          .doesNotContain("http", "ftp");

      String again = Shell.run(device.wpkg("setup", "--home", home, "--open", "http")).ok().out();
      assertThat(again).contains("ssh.port = off (replaces 2222)").doesNotContain(Daemon.TOKEN);
      assertThat(paste(desk, again, Daemon.TOKEN).out()).contains("Hello from gate-7");
      assertThat(daemon.receipt("hello").source()).isEqualTo("http");
    }
  }

  @Test
  void aSecondRunKeepsWhatItWasNotAskedToChange() throws IOException {
    Path file = Files.createDirectories(home.resolve("etc")).resolve("wpkg.properties");
    Files.writeString(
        file,
        "\ufeff# Oulu\r\ndevice.id=a\r\ndevice.id : b\r\nobex.tcp-port=650\r\nssh.port = 22",
        StandardCharsets.UTF_16LE);
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rw-r-----"));
    String pub = key + ".pub";
    assertThat(
            setup(
                    "--id",
                    "c",
                    "--open",
                    "ssh",
                    "--signer",
                    pub,
                    "--grant",
                    "reboot",
                    "--login-key",
                    "signer",
                    "--address",
                    "gate",
                    "--workstation-key",
                    "~/my key")
                .ok()
                .out())
        .contains(
            "device.id = c (replaces b)",
            "obex.tcp-port = off (replaces 650)",
            "No daemon is running",
            "'gate ssh-ed25519 ",
            "--key ~/'my key'",
            "ssh://gate:22");
    String written =
        "# Oulu\ndevice.id=a\ndevice.id = c\nobex.tcp-port = off\nssh.port = 22\nlisten = 0.0.0.0\nhttp.port = off\nftp.port = off\n";
    assertThat(file).hasContent(written);
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(file)))
        .isEqualTo("rw-r-----");

    assertThat(setup("--id", "c", "--open", "ssh", "--signer", pub, "--login-key", pub).ok().out())
        .contains("with reboot (as before)", "No setting changed");
    assertThat(Files.readAllLines(home.resolve("etc/authorized_keys"))).hasSize(1);

    assertThat(setup("--id", "d", "--signer", key).err())
        .contains("this is a private key", "Nothing was changed");
    assertThat(setup("--id", "d", "--open", "telnet").exitCode()).isEqualTo(2);
    assertThat(setup().err()).contains("the input ended", "--yes");
    assertThat(file).hasContent(written);
  }

  @Test
  void settingsAreThoseOfTheRunningDaemonWithTheirOriginsAndNoSecrets() throws IOException {
    try (Daemon daemon =
        new Daemon(
                home,
                "ssh.port=off",
                "http.port=off",
                "remote.url.office=ftp://me:secret-4711@127.0.0.1:" + Shell.freePort() + "/")
            .env("WPKG_DEVICE_FACT_SITE", "Oulu")
            .env("WPKG_DEVICE_ID", "from-variable")
            .launchedBy("sh", "-c", "exec \"$0\" \"$@\" --set job.timeout=7m", Wpkg.LAUNCHER)
            .start()) {
      assertThat(daemon.wpkg("settings").ok().all().replaceAll(" +", " "))
          .contains(
              "device.fact.site environment Oulu",
              "device.id environment from-variable",
              "job.timeout --set 7m",
              "ssh.port file off",
              "listen default 127.0.0.1",
              "ftp.password file (hidden)",
              "remote.url.office file (hidden)")
          .doesNotContain("4711", "has changed");
      assertThat(daemon.state().resolve("settings.json")).content().doesNotContain("4711");

      Files.writeString(
          daemon.etc().resolve("wpkg.properties"),
          "jobs.parallel = 2\n",
          StandardOpenOption.APPEND);
      Shell.Result stale = daemon.wpkg("settings", "jobs.par").ok();
      assertThat(stale.out()).isEqualToIgnoringWhitespace("jobs.parallel default 1");
      assertThat(stale.err()).contains("`wpkg restart` applies it");

      Shell.Result overruled = setup("--id", "gate-7");
      assertThat(overruled.exitCode()).isEqualTo(1);
      assertThat(overruled.out())
          .contains("the daemon has device.id = from-variable from its environment");

      daemon.kill();
      assertThat(daemon.wpkg("settings", "--changed", "job").ok().out())
          .containsIgnoringWhitespaces("jobs.parallel file 2")
          .doesNotContain("job.timeout", "default");
    }
  }

  private Shell.Result setup(Object... flags) {
    return Wpkg.run(
        Stream.concat(Stream.of("setup", "--home", home), Arrays.stream(flags)).toArray());
  }

  private Shell.Result paste(Machine desk, String printed, String typed) throws IOException {
    String line = printed.lines().filter(text -> text.startsWith("(")).findFirst().orElseThrow();
    ProcessBuilder shell =
        Shell.builder(desk.user("sh", "-c", line)).directory(workstation.toFile());
    shell.redirectInput(Files.writeString(folder.resolve("typed"), typed + "\n").toFile());
    shell.environment().remove("SSH_AUTH_SOCK");
    shell
        .environment()
        .putAll(
            Map.of(
                "HOME",
                workstation.toString(),
                "TMPDIR",
                folder.toString(),
                "PATH",
                Wpkg.LAUNCHER.getParent() + ":" + System.getenv("PATH")));
    return Shell.run(shell).ok();
  }

  private void type(String prompt, String answer) {
    screenShowing(prompt);
    tmux("send-keys", "-l", answer + "\r");
  }

  private String screenShowing(String text) {
    await()
        .atMost(Daemon.PATIENCE)
        .untilAsserted(() -> assertThat(tmux("capture-pane", "-p", "-J")).contains(text));
    return tmux("capture-pane", "-p", "-J");
  }

  private String tmux(Object... command) {
    return Shell.run(
            Stream.concat(Stream.of("tmux", "-S", folder.resolve("tmux")), Arrays.stream(command))
                .toArray())
        .ok()
        .out();
  }
}
