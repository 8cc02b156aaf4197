package dev.wpkg.transport.ssh;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SshUser;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The bounds on connections, idle time, logins and disk, and the host key across restarts. */
class SshLimitsIT {
  @TempDir Path scratch;

  @Test
  void connectionsIdleTimeAndLoginsAreBounded() throws IOException {
    try (Daemon daemon =
        Daemon.start(
            scratch.resolve("home"),
            "ftp.port=off",
            "limits.connections=2",
            "limits.idle=3s",
            "limits.login-failures=2")) {
      SshUser user = new SshUser(daemon, scratch);
      Packages.script(scratch.resolve("slow.wpk"), "sleep 5; echo awake");

      user.sh("ssh -oHostKeyAlgorithms=ssh-rsa device || ssh -oHostKeyAlgorithms=ssh-rsa device");
      Shell.Result waited =
          user.sh("ssh -N device & ssh device run slow.wpk < slow.wpk; wait $! || echo dropped");
      assertThat(waited.out()).isEqualTo("awake\ndropped\n");

      try (Socket first = connect(daemon);
          Socket second = connect(daemon)) {
        assertThat(first.getInputStream().read() + second.getInputStream().read()).isPositive();
        assertThat(user.sh("ssh device").err()).contains("takes 2 connections at once");
      }

      daemon.until(
          "logins are refused",
          () -> user.sh("ssh root@device").err().contains("Too many failed logins"));
      assertThat(user.sh("ssh device").err()).contains("Too many failed logins");
    }
  }

  @Test
  void hostKeyOutlastsARestartAndAFullDiskIsNamed() throws IOException {
    try (Daemon daemon =
        Daemon.start(scratch.resolve("home"), "ftp.port=off", "ssh.port=" + Shell.freePort())) {
      SshUser user = new SshUser(daemon, scratch);
      Packages.large(scratch.resolve("roomy.wpk"), 3_000_000);
      String fingerprint =
          user.sh("ssh-keygen -lf home/etc/ssh_host_key").ok().out().split(" ", 3)[1];
      assertThat(daemon.log()).contains("host key " + fingerprint);

      daemon.stop();
      daemon.set("limits.keep-free=1000000G").start();

      for (String client : List.of("scp", "scp -O", "rsync")) {
        Shell.Result sent = user.sh(client + " roomy.wpk device:/in/");
        assertThat(sent.exitCode()).as(client).isNotZero();
        assertThat(sent.err()).as(client).contains("disk has no room");
      }
      assertThat(user.sh("ssh device run roomy.wpk < roomy.wpk").exitCode()).isEqualTo(3);
      daemon.until("nothing is left", () -> daemon.litter().isEmpty());
    }
  }

  private static Socket connect(Daemon daemon) throws IOException {
    return new Socket(InetAddress.getLoopbackAddress(), daemon.port("ssh"));
  }
}
