package dev.wpkg.transport.remote;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.LargePackages;
import dev.wpkg.testing.OpenSsh;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SlowLink;
import dev.wpkg.testing.StockServer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Polled folders and replies across a link that is slow, and drops idle and busy connections. */
class SlowFoldersIT {
  private static final int BYTES = 500_000;

  @TempDir Path scratch;
  private Path far;
  private Daemon daemon;

  @BeforeEach
  void prepare() throws IOException {
    far = Files.createDirectories(scratch.resolve("far"));
    daemon =
        new Daemon(
            scratch.resolve("home"),
            "ftp.port=off",
            "ssh.port=off",
            "http.port=off",
            "trust.auth=" + LargePackages.SECRET,
            "remote.interval=1h");
  }

  @AfterEach
  void stop() {
    daemon.close();
  }

  @Test
  void aDownloadThatOutlastsItsControlConnectionRunsOnce() throws IOException {
    LargePackages.make(far.resolve("large.wpk"), BYTES, false);
    LargePackages.make(far.resolve("later.wpk"), 10, false);
    try (StockServer ftp = StockServer.proftpd(scratch.resolve("ftp"), far, "");
        SlowLink link =
            new SlowLink(ftp.port()).bytesPerSecond(200_000).forgetsAfter(Duration.ofSeconds(1))) {
      daemon
          .set("remote.url.depot=" + StockServer.ftpUrl("ftp", link.port()) + "/")
          .set("remote.interval=1s")
          .set("reply.timeout=5s")
          .start();

      bothAreAnsweredOnce();
      assertThat(link.forgotten()).isPositive();
      assertThat(ftp.log()).containsOnlyOnce("RETR large.wpk");
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"ftp", "sftp"})
  void aPackageAndAReplyThatNoConnectionCarriesWholeAreResumed(String scheme) throws IOException {
    LargePackages.make(far.resolve("large.wpk"), BYTES, true);
    LargePackages.make(far.resolve("later.wpk"), 10, false);
    try (StockServer ftp =
            StockServer.proftpd(scratch.resolve("ftp"), far, "AllowStoreRestart on");
        OpenSsh sshd = new OpenSsh(scratch.resolve("sshd"), OpenSsh.SFTP_ONLY).start();
        SlowLink link =
            new SlowLink(scheme.equals("ftp") ? ftp.port() : sshd.port())
                .bytesPerSecond(1_000_000)
                .resetsAfter(300_000)) {
      sshd.authorise(
          Path.of(
              Packages.key(Files.createDirectories(daemon.etc()).resolve("ssh_client_key"))
                  + ".pub"));
      Files.writeString(
          daemon.etc().resolve("known_hosts"),
          "[127.0.0.1]:* " + Shell.text(scratch.resolve("sshd/host_key.pub")));
      String address =
          scheme.equals("ftp")
              ? StockServer.ftpUrl("ftp", link.port())
              : "sftp://" + OpenSsh.USER + "@127.0.0.1:" + link.port() + far;
      daemon.set("remote.url.depot=" + address + "/").start();

      bothAreAnsweredOnce();
      assertThat(far.resolve("out/large.test-device.bin"))
          .hasBinaryContent(LargePackages.payload(BYTES));
      assertThat(far.resolve("out").toFile().list()).hasSize(5);
      assertThat(link.resets()).isGreaterThan(1);
    }
  }

  @Test
  void aReplyThatDrainsForLongerThanTheTimeLimitArrives() throws IOException {
    try (StockServer web =
            StockServer.nginx(scratch.resolve("nginx"), "root " + far + "; dav_methods PUT;");
        SlowLink link = new SlowLink(web.port()).bytesPerSecond(200_000)) {
      daemon
          .set("reply.timeout=1s")
          .set("reply.copy-to=http://127.0.0.1:" + link.port() + "/")
          .start();

      String job = daemon.run(LargePackages.make(scratch.resolve("large.wpk"), BYTES, true)).job();

      daemon.logged(job + ": delivered to");
      assertThat(far.resolve("large.bin")).hasBinaryContent(LargePackages.payload(BYTES));
    }
  }

  private void bothAreAnsweredOnce() {
    for (String stem : List.of("large", "later")) {
      daemon.until(
          stem + " is answered",
          () -> Files.exists(far.resolve("out/" + stem + ".test-device.receipt.json")));
    }
    assertThat(daemon.jobs())
        .extracting(job -> job.text("status"))
        .containsExactly("succeeded", "succeeded");
  }
}
