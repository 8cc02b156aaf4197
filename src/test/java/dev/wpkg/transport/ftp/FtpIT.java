package dev.wpkg.transport.ftp;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Digests;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.apache.commons.net.ftp.FTPClient;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class FtpIT {
  @TempDir static Path shared;
  private static Daemon daemon;
  @TempDir Path folder;

  @BeforeAll
  static void start() throws IOException {
    daemon =
        Daemon.start(
            shared.resolve("home"), "uploads.settle=4s", "limits.package=4M", "ftp.anonymous=true");
  }

  @AfterAll
  static void stop() {
    daemon.close();
  }

  private Shell.Result curl(Object... arguments) {
    return Shell.run(Stream.concat(Stream.of("curl", "-sS"), Arrays.stream(arguments)).toArray());
  }

  private Shell.Result lftp(String commands) throws IOException {
    return Shell.sh(
        folder,
        "HOME=$PWD lftp -c \"$1\"",
        "set cmd:fail-exit yes; set net:max-retries 1; set ssl:ca-file "
            + daemon.etc().resolve("tls.crt")
            + "; open "
            + daemon.ftp()
            + "; "
            + commands);
  }

  private static FTPClient login(Daemon to) throws IOException {
    FTPClient client = new FTPClient();
    client.connect("127.0.0.1", to.port("ftp"));
    assertThat(client.login("wpkg", Daemon.PASSWORD)).isTrue();
    client.enterLocalPassiveMode();
    return client;
  }

  @Test
  void curlSendsIpqueryAndFetchesAVcardOfThisMachine() throws IOException {
    curl("-T", Packages.example("ipquery", folder), daemon.ftp() + "/in/").ok();
    daemon.receipt("ipquery");
    Receipt receipt = Receipt.parse(curl(daemon.ftp() + "/out/ipquery.receipt.json").ok().out());
    assertThat(receipt.source()).isEqualTo("ftp");
    assertThat(receipt.replies()).containsExactly("ipquery.vcf");
    assertThat(curl(daemon.ftp() + "/out/ipquery.vcf").ok().out())
        .startsWith("BEGIN:VCARD\r\n")
        .contains("FN:" + Host.name(), Host.addresses().get(0))
        .endsWith("END:VCARD\r\n");
  }

  @Test
  void lftpSendsUnderATemporaryNameOverTlsAndFetchesAndDeletes() throws IOException {
    Files.move(Packages.example("ipquery", folder), folder.resolve("päivä 1.wpk"));
    lftp("set ftp:ssl-force yes; set ftp:ssl-protect-data yes; put 'päivä 1.wpk' -o /in/up.filepart; mv /in/up.filepart '/in/päivä 1.wpk'")
        .ok();
    daemon.receipt("päivä 1");
    assertThat(
            lftp("cd /tmp/wpkgd/out; cls -1; get ipquery.vcf; rm 'päivä 1.receipt.json'")
                .ok()
                .out())
        .contains("päivä 1.receipt.json");
    assertThat(folder.resolve("ipquery.vcf")).content().startsWith("BEGIN:VCARD");
    assertThat(daemon.outbox().resolve("päivä 1.receipt.json")).doesNotExist();
  }

  @ParameterizedTest
  @CsvSource({
    "epsv,--epsv,/in/",
    "pasv,--disable-epsv,/",
    "active,-P127.0.0.1,/tmp/wpkgd/in/",
    "tls,--ssl-reqd,/in/",
    "ascii,--use-ascii,/in/"
  })
  void everyModeStoresTheBytesUnchanged(String name, String option, String path)
      throws IOException {
    Path file = Packages.large(folder.resolve(name + ".wpk"), 2_000_000);
    if (name.equals("ascii")) {
      FTPClient client = login(daemon);
      client.setFileType(FTPClient.BINARY_FILE_TYPE);
      client.type(FTPClient.ASCII_FILE_TYPE);
      assertThat(
              client.storeFile(
                  path + "ascii.wpk", new ByteArrayInputStream(Files.readAllBytes(file))))
          .isTrue();
      client.disconnect();
    } else {
      curl(option, "--cacert", daemon.etc().resolve("tls.crt"), "-T", file, daemon.ftp() + path)
          .ok();
    }
    assertThat(daemon.receipt(name).sha256()).isEqualTo(Digests.sha256(file));
    assertThat(daemon.reply(name + ".txt")).isEqualTo("whole\n");
  }

  @Test
  void aBrokenUploadNeverRunsAndCanBeResumed() throws IOException {
    Path file = Packages.large(folder.resolve("broken.wpk"), 3_000_000);
    Shell.sh(
            daemon.state(),
            "curl -sS --limit-rate 200k -T $1 $2/in/ & until find uploads/active -type f -size +20k | grep -q .; do kill -0 $!; sleep 0.05; done; kill -9 $!",
            file,
            daemon.ftp())
        .ok();
    daemon.until(
        "the part waits", () -> curl("-l", daemon.ftp() + "/in/").out().contains("broken.wpk"));
    assertThat(curl("-v", "-C", "-", "-T", file, daemon.ftp() + "/in/").ok().err())
        .contains("> APPE");
    assertThat(daemon.receipt("broken").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(daemon.log()).containsOnlyOnce("broken.wpk: received");
  }

  @Test
  void lftpResumesWithRest() throws IOException {
    Packages.large(folder.resolve("rest.wpk"), 500_000);
    Shell.sh(folder, "head -c 100000 rest.wpk > part").ok();
    lftp("put part -o /in/rest.wpk; put -c rest.wpk -o /in/rest.wpk").ok();
    assertThat(daemon.receipt("rest").status()).isEqualTo(Status.SUCCEEDED);
  }

  @Test
  void aTruncatedPackageThatIsNotResumedIsRejected() throws IOException {
    Shell.sh(
            folder,
            "head -c 9000 $1 > cut.wpk",
            Packages.large(folder.resolve("whole.wpk"), 50_000))
        .ok();
    curl("-T", folder.resolve("cut.wpk"), daemon.ftp() + "/in/").ok();
    assertThat(daemon.receipt("cut").error().code()).isEqualTo("truncated");
    assertThat(curl("-l", daemon.ftp() + "/in/").out()).doesNotContain("cut.wpk");
  }

  @Test
  void anUploadPastTheLimitIsStoppedAndAnswered() throws IOException {
    assertThat(
            curl("-T", Packages.large(folder.resolve("huge.wpk"), 9_000_000), daemon.ftp() + "/in/")
                .exitCode())
        .isNotZero();
    assertThat(daemon.receipt("huge").error().message()).contains("limits.package");
    assertThat(daemon.litter()).noneMatch(path -> path.contains("uploads/active"));
  }

  @Test
  void nothingButInAndOutIsReachable() throws IOException {
    Files.createSymbolicLink(
        daemon.outbox().resolve("link"), daemon.etc().resolve("wpkg.properties"));
    FTPClient client = login(daemon);
    for (String path :
        List.of(
            "/etc/passwd",
            "../etc/wpkg.properties",
            "/out/../etc/wpkg.properties",
            "/out/link",
            daemon.etc() + "/wpkg.properties")) {
      assertThat(client.retrieveFile(path, OutputStream.nullOutputStream())).as(path).isFalse();
      assertThat(client.deleteFile(path)).as(path).isFalse();
    }
    for (String path : List.of("/out/fake.receipt.json", "/etc/allowed_signers", "/in/sub/a.wpk")) {
      assertThat(client.storeFile(path, InputStream.nullInputStream())).as(path).isFalse();
    }
    assertThat(client.changeWorkingDirectory("/state")).isFalse();
    assertThat(client.makeDirectory("/in/sub")).isFalse();
    assertThat(client.listNames("/")).containsExactlyInAnyOrder("in", "out");
    assertThat(client.sendCommand("PORT", "127,0,0,2,200,1")).isEqualTo(501);
    client.disconnect();
  }

  @Test
  void anAnonymousUserRunsNothingUnsignedAndSeesOnlyItsOwnAnswers() throws IOException {
    daemon.run(Packages.script(folder.resolve("private.wpk"), "echo private"));
    String anonymous = "ftp://127.0.0.1:" + daemon.port("ftp");
    curl("-T", Packages.script(folder.resolve("stranger.wpk"), "echo ran"), anonymous + "/in/")
        .ok();
    assertThat(daemon.receipt("stranger").error().code()).isEqualTo("unsigned");
    assertThat(daemon.log()).doesNotContain("stranger.wpk: unpacked");
    assertThat(curl("-l", anonymous + "/out/").ok().out().strip())
        .isEqualTo("stranger.receipt.json");
    assertThat(curl(anonymous + "/out/private.txt").exitCode()).isNotZero();
  }

  @Test
  void aStrangersBrokenUploadsWaitOnlyUpToTheLimit() throws IOException {
    String anonymous = "ftp://127.0.0.1:" + daemon.port("ftp") + "/in/";
    Path empty = Files.createFile(folder.resolve("empty"));
    curl("-T", empty, anonymous + "first.part").ok();
    Path waiting =
        Path.of(
            Shell.sh(daemon.state(), "dirname $PWD/uploads/waiting/*/first.part")
                .ok()
                .out()
                .strip());
    try {
      Shell.sh(waiting, "touch {1..999}.wpk").ok();

      assertThat(curl("-v", "-T", empty, anonymous + "more.wpk").err())
          .contains("552 /in holds 1000 files");
      assertThat(Folders.list(waiting)).hasSize(1000);
    } finally {
      Folders.delete(waiting);
    }
  }

  @Test
  void aKeyMakesARepeatedUploadTheSameJob() throws IOException {
    Path file = Packages.script(folder.resolve("keyed.wpk"), "echo once");
    curl("-Q", "SITE KEY k1", "-T", file, daemon.ftp() + "/in/").ok();
    String job = daemon.receipt("keyed").job();
    assertThat(
            curl(
                    "-v",
                    "-Q",
                    "SITE KEY k1",
                    "-Q",
                    "-SITE JOB " + job,
                    "-T",
                    file,
                    daemon.ftp() + "/in/")
                .ok()
                .err())
        .contains("226 Received as job " + job, "\"status\":\"succeeded\"");
    assertThat(daemon.log()).containsOnlyOnce("keyed.wpk: received");
  }

  @Test
  void aStrictDeviceRequiresTlsAdvertisesItsPassivePortAndLocksOutAGuesser() throws IOException {
    int passive = Shell.freePort();
    try (Daemon strict =
        Daemon.start(
            folder.resolve("strict"),
            "ftp.require-tls=true",
            "limits.login-failures=2",
            "ftp.passive-ports=" + passive,
            "ftp.passive-address=127.0.0.9")) {
      assertThat(curl("-v", strict.ftp() + "/").err()).contains("requires TLS");
      assertThat(curl("-v", "-k", "--ssl-reqd", "--disable-epsv", strict.ftp() + "/").ok().err())
          .contains("(127,0,0,9," + passive / 256 + "," + passive % 256 + ")");
      assertThat(curl("-k", "--ssl-reqd", "ftp://127.0.0.1:" + strict.port("ftp") + "/").exitCode())
          .isEqualTo(67);
      for (int guess = 0; guess < 2; guess++) {
        assertThat(
                curl("-k", "--ssl-reqd", strict.ftp().replace(Daemon.PASSWORD, "guess") + "/")
                    .exitCode())
            .isEqualTo(67);
      }
      assertThat(curl("-k", "--ssl-reqd", strict.ftp() + "/").exitCode()).isEqualTo(67);
      assertThat(strict.log()).contains("2 failed logins").doesNotContain(Daemon.PASSWORD);
    }
  }
}
