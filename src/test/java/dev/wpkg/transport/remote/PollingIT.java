package dev.wpkg.transport.remote;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Status;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.FtpSite;
import dev.wpkg.testing.OpenSsh;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Two daemons share one folder, one by FTP and one by an SFTP-only account. */
class PollingIT {
  private static final String AUTH = "%wpkg-auth: open-sesame";

  @TempDir Path scratch;
  private Path shared;

  @Test
  void eachDeviceRunsEachPackageOnce() throws IOException {
    shared = Files.createDirectories(scratch.resolve("site/fleet"));
    try (FtpSite ftp = new FtpSite(shared.getParent()).start();
        OpenSsh sshd = new OpenSsh(scratch.resolve("sshd"), OpenSsh.SFTP_ONLY).start();
        Daemon one = device("one", ftp.url("ftp", "/fleet"));
        Daemon two = device("two", sshd.url("sftp", shared + "/"))) {
      byte[] slow =
          Files.readAllBytes(Packages.script(scratch.resolve("slow.wpk"), "echo whole", AUTH));
      Files.write(shared.resolve("0 slow.wpk"), Arrays.copyOf(slow, slow.length / 2));
      publish("50% #1?.wpk", "echo odd", AUTH);
      // As a wildcard, the name above would match this one too.
      Files.createDirectory(shared.resolve("50% #12.wpk"));
      publish("stranger.wpk", "echo no");
      Files.write(shared.resolve("huge.wpk"), new byte[2 << 20]);
      Files.createFile(shared.resolve("._update.wpk"));
      Files.createFile(shared.resolve("back\\slash.txt"));
      publish("update.wpk", "echo v1 $(cat $WPKG_ORIGIN)", AUTH);
      Files.createSymbolicLink(shared.resolve("dangling.wpk"), scratch.resolve("nothing"));
      one.start();
      sshd.serving(two.start());

      awaitReply("update", "v1 remote://depot/\n", one, two);
      awaitReply("50% #1?", "odd\n", one, two);
      assertThat(one.receipt("stranger").status()).isEqualTo(Status.REJECTED);
      assertThat(two.receipt("huge").error().code()).isEqualTo("too-large");
      assertThat(one.log() + two.log()).doesNotContain("slow.wpk");

      one.kill();
      one.start();
      Files.write(shared.resolve("0 slow.wpk"), slow);
      Files.setLastModifiedTime(shared.resolve("stranger.wpk"), FileTime.fromMillis(1L << 40));
      publish("update.wpk", "echo v2", AUTH);
      awaitReply("update", "v2\n", one, two);
      awaitReply("0 slow", "whole\n", one, two);

      for (Daemon daemon : List.of(one, two)) {
        assertThat(daemon.jobs())
            .extracting(job -> job.text("package"))
            .containsExactlyInAnyOrder(
                "50% #1?.wpk",
                "huge.wpk", "stranger.wpk", "update.wpk", "0 slow.wpk", "update.wpk");
      }
      assertThat(shared.resolve("out/stranger.two.receipt.json")).content().contains("\"remote\"");
      assertThat(ftp.commands())
          .containsOnlyOnce("RETR 50% #1?.wpk")
          .doesNotContain("RETR huge.wpk");
      assertThat(Shell.sh(one.state(), "grep -rl $1 . ../../one.log", FtpSite.PASSWORD).out())
          .isEmpty();

      one.stop();
      Files.write(shared.resolve("cut.wpk"), Arrays.copyOf(slow, slow.length / 2));
      one.set("remote.settle=1s").start();
      assertThat(one.receipt("cut").error().code()).isEqualTo("truncated");

      Files.write(shared.resolve("0 slow.wpk"), Arrays.copyOf(slow, slow.length / 2));
      one.logged("0 slow.wpk: rejected");
      Files.write(shared.resolve("0 slow.wpk"), slow);
      publish("update.wpk", "echo v3", AUTH);
      awaitReply("update", "v3\n", one);
      assertThat(one.receipt("0 slow").status())
          .as("it has not run again")
          .isEqualTo(Status.REJECTED);
    }
  }

  private Daemon device(String id, String url) throws IOException {
    return new Daemon(
        scratch.resolve(id),
        "device.id=" + id,
        "ftp.port=off",
        "ssh.port=off",
        "http.port=off",
        "trust.auth=open-sesame",
        "limits.package=1M",
        "remote.interval=300ms",
        "remote.url.depot=" + url);
  }

  private void publish(String name, String script, String... tags) throws IOException {
    Files.move(
        Packages.script(scratch.resolve("draft"), script, tags), shared.resolve(name), ATOMIC_MOVE);
  }

  private void awaitReply(String stem, String text, Daemon... daemons) {
    for (Daemon daemon : daemons) {
      Path reply = shared.resolve("out/" + stem + "." + daemon.home().getFileName() + ".txt");
      daemon.until(
          reply + " says " + text, () -> Files.exists(reply) && Shell.text(reply).equals(text));
    }
  }
}
