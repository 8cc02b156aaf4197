package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.FtpSite;
import dev.wpkg.testing.OpenSsh;
import dev.wpkg.testing.Packages;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Destinations that are down or silent. */
class RetriesIT {
  @TempDir Path scratch;
  private Daemon daemon;

  @BeforeEach
  void prepare() throws IOException {
    daemon = new Daemon(scratch.resolve("home"), "ftp.port=off", "ssh.port=off", "http.port=off");
  }

  @AfterEach
  void stop() {
    daemon.close();
  }

  @Test
  void destinationThatComesUpAfterARestartGetsItsReply() throws IOException {
    Path far = scratch.resolve("far");
    try (OpenSsh down = new OpenSsh(scratch.resolve("sshd"), OpenSsh.SFTP_ONLY);
        FtpSite up = new FtpSite(far).start()) {
      down.serving(daemon.start());

      String late = send("late", down.url("sftp", far + "/")).job();
      daemon.logged("failed and will be tried again: cannot connect");
      send("prompt", up.url("ftp", "/"));
      daemon.until("the other reply arrives", () -> Files.exists(far.resolve("prompt.txt")));
      daemon.kill();
      daemon.start();
      assertThat(daemon.wpkg("jobs", late).ok().out()).contains("pending", "cannot connect");
      down.start();

      daemon.logged(late + ": delivered to sftp://");
      assertThat(far.resolve("late.txt")).hasContent("late");
    }
  }

  @Test
  void silentServerTimesOutAndIsGivenUpWithTheReason() throws IOException {
    daemon.set("reply.timeout=1s").set("reply.give-up=1s").start();
    try (ServerSocket silent = new ServerSocket(0, 50, InetAddress.getLoopbackAddress())) {
      Map<String, String> jobs = new HashMap<>();
      for (String scheme : List.of("ftp", "ftps", "sftp", "rsync", "http", "https")) {
        jobs.put(
            scheme, send(scheme, scheme + "://u@127.0.0.1:" + silent.getLocalPort() + "/").job());
      }

      jobs.forEach(
          (scheme, job) -> {
            daemon.logged(job + ": gave up");
            assertThat(daemon.log())
                .containsPattern(job + ": gave up .*(no progress for 1s|time(d )?out)");
          });
    }
  }

  @Test
  void anFtpServerThatTalksWithoutEndIsCutOff() throws IOException {
    daemon.start();
    try (ServerSocket server = new ServerSocket(0, 50, InetAddress.getLoopbackAddress())) {
      send("talk", "ftp://127.0.0.1:" + server.getLocalPort() + "/");
      server.setSoTimeout((int) Daemon.PATIENCE.toMillis());
      try (Socket client = server.accept()) {
        client.getOutputStream().write(("220-hi\r\n" + "x\r\n".repeat(22_000)).getBytes(UTF_8));
        daemon.logged("the server's answers are longer than 64K");
      }
    }
  }

  private Receipt send(String stem, String address) throws IOException {
    return daemon.run(
        Packages.script(scratch.resolve(stem + ".wpk"), "echo " + stem, "%wpkg-reply: " + address));
  }
}
