package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.os.Threads;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SshUser;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.Socket;
import java.net.SocketException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import org.apache.commons.io.output.CountingOutputStream;
import org.apache.sshd.client.SshClient;
import org.apache.sshd.client.channel.ChannelExec;
import org.apache.sshd.client.channel.ClientChannelEvent;
import org.apache.sshd.client.config.hosts.HostConfigEntryResolver;
import org.apache.sshd.client.session.ClientSession;
import org.apache.sshd.common.keyprovider.FileKeyPairProvider;
import org.apache.sshd.core.CoreModuleProperties;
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
  void clientsThatDoNotReadCannotFillTheHeap() throws Exception {
    try (Daemon daemon =
            new Daemon(scratch.resolve("home"), "ftp.port=off", "http.port=off")
                .env("WPKG_JAVA_OPTS", "-XX:TieredStopAtLevel=1 -Xmx40m")
                .start();
        SshClient client = SshClient.setUpDefaultClient()) {
      try (Socket stranger = connect(daemon)) {
        stranger.getOutputStream().write("SSH-2.0-test\r\n".getBytes(UTF_8));
        // Each is a packet of an unknown type, which must be answered.
        byte[] packets = HexFormat.of().parseHex(("0000000c0a96" + "00".repeat(10)).repeat(4000));
        assertThatThrownBy(
                () -> {
                  for (int n = 0; n < 1000; n++) {
                    stranger.getOutputStream().write(packets);
                  }
                })
            .isInstanceOf(SocketException.class);
      }

      String job =
          daemon
              .run(
                  Packages.script(
                      scratch.resolve("big.wpk"), "head -c 50M /dev/zero > $WPKG_OUTDIR/big.txt"))
              .job();
      // As PuTTY does, it lets the server send as much as it likes.
      CoreModuleProperties.WINDOW_SIZE.set(client, (long) Integer.MAX_VALUE);
      client.setHostConfigEntryResolver(HostConfigEntryResolver.EMPTY);
      client.setKeyIdentityProvider(new FileKeyPairProvider(new SshUser(daemon, scratch).key()));
      client.start();
      ClientSession session =
          client
              .connect("wpkg", "127.0.0.1", daemon.port("ssh"))
              .verify(Daemon.PATIENCE)
              .getSession();
      session.auth().verify(Daemon.PATIENCE);
      ChannelExec download = session.createExecChannel("reply " + job + " big.txt");
      CountingOutputStream received =
          new CountingOutputStream(OutputStream.nullOutputStream()) {
            @Override
            protected void afterWrite(int bytes) throws IOException {
              if (getByteCount() == bytes) {
                Threads.sleep(Duration.ofSeconds(3));
              }
            }
          };
      download.setOut(received);
      download.open().verify(Daemon.PATIENCE);
      download.waitFor(Set.of(ClientChannelEvent.CLOSED), Daemon.PATIENCE);

      assertThat(received.getByteCount()).isEqualTo(50 << 20);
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
