package dev.wpkg.sandbox;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Finding;
import dev.wpkg.os.Host;
import dev.wpkg.sandbox.bubblewrap.Bubblewrap;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class ContainmentTest extends DeviceCase {
  @Test
  void runsInItsFolderWithACleanEnvironmentAndEmptyInput() throws IOException {
    device.sh("cd " + device.workspace.folder() + "; echo 'echo mine' > tool; chmod 700 tool");

    assertThat(
            device.output(
                "tool; pwd; cat; env | cut -d= -f1 | grep -vx -e _ -e SHLVL | sort | xargs"))
        .isEqualTo("mine\n/wpkg/package\nHOME LANG PATH PWD WPKG_JOB WPKG_ORIGIN WPKG_OUTDIR");
  }

  @Test
  void filesItsReplyAndAppendsTheOutputOfASecondRun() throws IOException {
    Files.writeString(device.workspace.origin(), "usb://x/\n");

    device.run(
        "echo one >/dev/stdout; cd $WPKG_OUTDIR; mv $WPKG_ORIGIN r.origin; echo r >r; chmod 0 r .");
    Outcome second = device.run("cat $WPKG_OUTDIR/r; echo oops >/dev/stderr; exit 7");

    assertThat(device.workspace.stdout()).hasContent("one\nr\n");
    assertThat(device.workspace.outdir().resolve("r.origin")).hasContent("usb://x/");
    assertThat(second.exitCode()).isEqualTo(7);
    assertThat(second.stderr()).isEqualTo("oops\n");
  }

  @Test
  void onlyItsOwnFoldersAreWritable() throws IOException {
    String script =
        "for d in / /usr /dev /sys/class ~/etc /tmp /dev/shm . ; do [ ! -w $d ] || echo $d; done";

    assertThat(device.output(script).lines()).containsExactly("/tmp", "/dev/shm", ".");
    device.sh("chmod 777 etc");
    assertThat(device.run("echo x > ~/etc/new").message()).contains("write:/path");
    device.run("mkdir -p ~/data; echo x > ~/data/new");
    assertThat(device.etc).isEmptyDirectory();
    assertThat(device.data).isEmptyDirectory();
  }

  @Test
  void seesNoHomeFoldersDaemonFoldersOrOtherProcesses() throws IOException {
    assertThat(device.output("ls /").lines()).doesNotContain("home", "root", "run", "var", "opt");
    assertThat(device.output("ls ~")).isEqualTo("etc");
    assertThat(device.output("echo /proc/[0-9]*")).isEqualTo("/proc/1 /proc/2");
  }

  @Test
  void readsTheHardwaresFacts() throws IOException {
    assertThat(device.output("cat /sys/class/net/lo/address")).isEqualTo("00:00:00:00:00:00");
  }

  @Test
  void daemonFoldersInsideTheConfigurationAreHidden() throws IOException {
    device.home = Home.at(device.etc.resolve("wpkg"));
    device.nextJob();
    device.sh("echo secret > etc/wpkg/etc/token; chmod -R a+rX etc");

    assertThat(device.output("find ~/etc/wpkg -mindepth 2")).isEmpty();
  }

  @Test
  void hasNoPrivilegesTerminalOrNestedNamespaces() throws IOException {
    assertThat(
            device.output("grep -E 'CapEff|CapPrm|NoNewPrivs' /proc/self/status | cut -f2").lines())
        .containsExactly("0000000000000000", "0000000000000000", "1");
    assertThat(device.output("cut -d' ' -f7 /proc/self/stat")).isEqualTo("0");
    assertThat(device.run("unshare --user true").stderr()).contains("not permitted");
    assertThat(device.run("unshare --user true", "write:~/data").stderr())
        .contains("not permitted");
  }

  @Test
  void kernelSettingsAndDeviceNodesAreNotItsToChange() throws IOException {
    String script =
        "[ ! -w /proc/sys/kernel/core_pattern ] && echo x >/dev/null &&"
            + " { [ ! -O /dev/null ] || grep -q ' /dev/null ro,' /proc/self/mountinfo; } && echo shut";

    assertThat(device.output(script, "write:~/data")).isEqualTo("shut");
  }

  @Test
  void reachesALoopbackListenerOnlyWithTheNetworkGrant() throws IOException {
    try (ServerSocket server = new ServerSocket(0, 5, InetAddress.getLoopbackAddress())) {
      String script =
          "perl -MIO::Socket::INET -e 'print IO::Socket::INET->new(q(127.0.0.1:%d)) ? q(yes) : q(no)'"
              .formatted(server.getLocalPort());

      assertThat(device.output(script)).isEqualTo("no");
      assertThat(device.output(script, "network")).isEqualTo("yes");
    }
  }

  @Test
  void cannotUseAUnixSocketBelowAGrant() throws IOException {
    try (ServerSocketChannel server = ServerSocketChannel.open(StandardProtocolFamily.UNIX)) {
      server.bind(UnixDomainSocketAddress.of(device.data.resolve("socket")));
      String script =
          "perl -MIO::Socket::UNIX -e 'print IO::Socket::UNIX->new(q(~/data/socket)) ? q(yes) : q(no)'";

      assertThat(device.sh(script)).isEqualTo("yes");
      assertThat(device.output(script, "read:~/data", "network")).isEqualTo("no");
    }
  }

  @Test
  void nothingOutlivesTheJob() throws IOException {
    String time = Device.uniqueSleep();

    assertThat(device.output("setsid sleep " + time + " & sleep 0.1; echo done")).isEqualTo("done");
    assertThat(Device.processesWith(time)).isEmpty();
  }

  @Test
  void aLinkInPlaceOfTheOutFolderIsRemoved() throws IOException {
    device.output(
        "rmdir $WPKG_OUTDIR; ln -s ~/home/etc $WPKG_OUTDIR; ln -s ~/home/etc $WPKG_ORIGIN");

    assertThat(Files.isDirectory(device.workspace.outdir(), NOFOLLOW_LINKS)).isTrue();
    assertThat(Files.exists(device.workspace.origin(), NOFOLLOW_LINKS)).isFalse();
  }

  @Test
  void namesWindowsLineEndingsAsTheCause() throws IOException {
    Path script = device.workspace.folder().resolve("go.sh");
    Files.writeString(script, "#!/bin/sh\r\necho hi\r\n");
    Files.setAttribute(script, "unix:mode", 0755);

    assertThat(device.run("./go.sh").message()).contains("go.sh has Windows (CRLF) line endings");
  }

  @Test
  void runsAScriptTooLongForAnArgument() throws IOException {
    assertThat(device.output("#" + "x".repeat(300_000) + "\necho ran")).isEqualTo("ran");
  }

  @Test
  void nothingRunsWhenTheSandboxCannotBeBuilt() throws IOException {
    Files.delete(device.workspace.tmp());

    Outcome outcome = device.run("echo ran");

    assertThat(outcome.ending()).isEqualTo(Ending.NOT_STARTED);
    assertThat(outcome.message()).contains("nothing ran", "wpkg doctor");
    assertThat(device.workspace.stdout()).isEmptyFile();
    assertThat(Bubblewrap.explain("sh: 1: exec: bwrap: not found"))
        .contains("apt install bubblewrap");
    assertThat(Bubblewrap.explain("bwrap: No permissions to create new namespace"))
        .containsAnyOf("Docker", "sysctl");
  }

  @Test
  void theDoctorFindsItWorking() {
    assertThat(device.sandbox().diagnose())
        .extracting(Finding::level)
        .containsOnly(Finding.Level.OK);
  }

  @Test
  void aConfinedProgramSeesOnlyItsMounts() throws IOException {
    device.sh("echo hello > etc/f");
    String script =
        "cat /out/f - > /in/f; ls /etc /tmp; ! touch /out/g; grep CapEff /proc/self/status";
    Process process =
        device
            .sandbox()
            .confine(
                List.of("sh", "-c", script),
                Map.of(Path.of("/out"), device.etc),
                Map.of(Path.of("/in"), device.data))
            .start();
    try (OutputStream input = process.getOutputStream()) {
      input.write("there\n".getBytes(UTF_8));
    }

    assertThat(new String(process.getInputStream().readAllBytes(), UTF_8))
        .contains("CapEff:\t0000000000000000")
        .doesNotContain("passwd", "/tmp:");
    assertThat(device.data.resolve("f")).hasContent("hello\nthere");
    assertThat(Files.getAttribute(device.data.resolve("f"), "unix:uid")).isEqualTo(Host.uid());
    assertThat(device.etc.resolve("g")).doesNotExist();
  }
}
