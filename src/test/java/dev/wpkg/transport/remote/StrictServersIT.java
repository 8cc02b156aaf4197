package dev.wpkg.transport.remote;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.LargePackages;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.OpenSsh;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.ServerCertificate;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.StockServer;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Replies to ProFTPD, nginx and OpenSSH as strict operators set them up, and through a proxy. */
class StrictServersIT {
  private static final String TWO_REPLIES = "echo main; echo more > $WPKG_OUTDIR/more.log";

  @TempDir static Path shared;
  private static ServerCertificate certificate;
  private static Daemon daemon;

  @TempDir Path scratch;
  private Path far;

  @BeforeAll
  static void start() throws IOException {
    certificate = ServerCertificate.make(shared.resolve("tls"), "IP:127.0.0.1");
    daemon = device(shared).start();
  }

  @BeforeEach
  void prepare() throws IOException {
    far = Files.createDirectories(scratch.resolve("far"));
  }

  @AfterAll
  static void stop() {
    daemon.close();
  }

  @ParameterizedTest
  @ValueSource(strings = {"TLSv1.2", "TLSv1.3"})
  void proftpdGetsEveryFileOverTls(String protocol) throws IOException {
    try (StockServer ftp =
        proftpd(StockServer.proftpdTls(certificate) + "TLSProtocol " + protocol)) {
      String job =
          delivered(send("tls", StockServer.ftpUrl("ftps", ftp.port()) + "/a/b/", TWO_REPLIES));

      assertThat(far.resolve("a/b").toFile().list())
          .containsExactlyInAnyOrder("tls.txt", "more.log", "tls.receipt.json");
      assertThat(daemon.log()).doesNotContain(job + ": delivery");
    }
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "<Limit RNFR RNTO DELE READ DIRS MKD>\nDenyAll\n</Limit>",
        "PathDenyFilter (^|/)[.]"
      })
  void anFtpFolderThatOnlyTakesUploadsGetsThem(String limits) throws IOException {
    Path drop = Files.createDirectory(far.resolve("drop"));
    try (StockServer ftp = proftpd(limits)) {
      delivered(send("drop", StockServer.ftpUrl("ftp", ftp.port()) + "/drop/", TWO_REPLIES));
    }

    assertThat(drop.resolve("drop.txt")).hasContent("main");
    assertThat(drop.toFile().list()).contains("more.log", "drop.receipt.json").hasSizeLessThan(5);
  }

  @Test
  void anSftpAccountThatMayNotRenameGetsThem() throws IOException {
    try (OpenSsh sshd =
        new OpenSsh(
                scratch.resolve("sshd"),
                "Subsystem sftp internal-sftp -P rename,posix-rename,remove,read,readdir")
            .start()) {
      delivered(send("drop", sshd.serving(daemon).url("sftp", far + "/"), TWO_REPLIES));
    }

    assertThat(far.resolve("more.log")).hasContent("more");
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "-wo"})
  void aKeyConfinedByRrsyncDelivers(String option) throws IOException {
    try (OpenSsh sshd =
        new OpenSsh(scratch.resolve("sshd"), "ForceCommand rrsync " + option + " " + far).start()) {
      delivered(
          send(
              "confined", sshd.serving(daemon).url("rsync", "/a%20b/$(touch%20x)*/"), TWO_REPLIES));
      delivered(send("named", sshd.url("rsync", "/one.txt"), "echo one"));
    }

    assertThat(far.resolve("a b/$(touch x)*").toFile().list())
        .containsExactlyInAnyOrder("confined.txt", "more.log", "confined.receipt.json");
    assertThat(far.resolve("one.txt")).hasContent("one");
  }

  @ParameterizedTest
  @ValueSource(strings = {"sftp", "rsync"})
  void aRevokedHostKeyGetsNothing(String scheme) throws IOException {
    try (OpenSsh sshd =
        new OpenSsh(scratch.resolve("sshd"), OpenSsh.FULL).start().serving(daemon)) {
      Path hosts = daemon.etc().resolve("known_hosts");
      String before = Shell.text(hosts);
      Files.writeString(
          hosts, "\ufeff@revoked * " + Shell.text(scratch.resolve("sshd/host_key.pub")) + before);
      String job = send("revoked", sshd.url(scheme, far + "/"), "echo secret");
      daemon.logged(job + ": delivery");

      assertThat(daemon.log()).containsPattern(job + ": delivery .* revoked");
      assertThat(far).isEmptyDirectory();
      daemon.wpkg("retry", job, "--give-up").ok();
      Files.writeString(hosts, before);
    }
  }

  @Test
  void nginxGetsItsMissingFoldersMade() throws IOException {
    try (StockServer web = nginx("")) {
      delivered(send("dav", url(web) + "/a/b/", TWO_REPLIES));
    }

    assertThat(far.resolve("a/b/more.log")).hasContent("more");
  }

  @ParameterizedTest
  @ValueSource(ints = {302, 303, 307})
  void aRedirectToALoginPageIsNoDelivery(int status) throws IOException {
    try (StockServer web =
        nginx(
            "location /in/ { return "
                + status
                + " /login; } location /login { default_type text/html; return 200 'Log in'; }")) {
      String job = send("login", url(web) + "/in/", "echo lost");
      daemon.logged(job + ": gave up");

      assertThat(daemon.log()).containsPattern(job + ": gave up .*perhaps a login");
    }
  }

  @Test
  void aFileThatIsStoredCountsThoughTheAnswerIs303() throws IOException {
    Files.writeString(far.resolve("seen.txt"), "same\n");
    try (StockServer web =
        nginx("location /seen.txt { if ($request_method = PUT) { return 303 /thanks; } }")) {
      delivered(send("seen", url(web) + "/", "echo same"));
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"ftp", "http"})
  void aRefusedNameHoldsUpNothingElseAndCanBeGivenUp(String scheme) throws IOException {
    try (StockServer server =
        scheme.equals("ftp")
            ? proftpd("PathDenyFilter [.]exe$")
            : nginx("location ~ [.]exe$ { return 403; }")) {
      String address =
          (scheme.equals("ftp") ? StockServer.ftpUrl("ftp", server.port()) : url(server)) + "/";
      String stuck =
          send("stuck", address, "echo main; cd $WPKG_OUTDIR; echo > a.exe; echo > z.log");
      delivered(send("later", address, "echo later"));
      daemon.until(
          "it was tried again", () -> server.log().split("(STOR |PUT /)a.exe", -1).length > 3);

      assertThat(server.log())
          .containsOnlyOnce(scheme.equals("ftp") ? "RNTO stuck.txt" : "PUT /stuck.txt");
      assertThat(far.toFile().list())
          .contains("stuck.txt", "z.log", "later.receipt.json")
          .doesNotContain("stuck.receipt.json");
      assertThat(daemon.wpkg("retry", stuck, "--give-up").ok().out()).contains("is given up");
      assertThat(daemon.wpkg("jobs", stuck).ok().out()).contains("given-up", "by hand");
      assertThat(daemon.wpkg("retry", stuck, "--give-up").exitCode()).isEqualTo(2);
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"ftp", "sftp"})
  void aReplyThatPassesAQuotaHalfwayKeepsBackOnlyTheReceipt(String scheme) throws IOException {
    try (StockServer ftp = proftpd("MaxStoreFileSize 64 Kb");
        OpenSsh sshd =
            new OpenSsh(
                    scratch.resolve("sshd"),
                    "Subsystem sftp /usr/bin/env --ignore-signal=XFSZ prlimit --fsize=65536 /usr/lib/openssh/sftp-server")
                .start()) {
      String address =
          scheme.equals("ftp")
              ? StockServer.ftpUrl("ftp", ftp.port()) + "/a/"
              : sshd.serving(daemon).url("sftp", far + "/a/");
      String job =
          send("quota", address, "cd $WPKG_OUTDIR; head -c 9M /dev/zero > a.bin; echo z > z.log");
      daemon.until("an attempt has ended", () -> daemon.log().contains(job + ": delivery"));
      daemon.wpkg("retry", job, "--give-up").ok();

      assertThat(daemon.log()).containsPattern(job + ": delivery.*cannot write a.bin");
      assertThat(far.resolve("a/z.log")).hasContent("z");
      assertThat(far.resolve("a").toFile().list()).doesNotContain("a.bin", "quota.receipt.json");
    }
  }

  @Test
  void aDeliveryThatWasPassedOverNeverReplacesANewerReceipt() throws IOException {
    try (StockServer web = nginx("location ~ [.]exe$ { return 403; }")) {
      String older = send("same", url(web) + "/", "echo > $WPKG_OUTDIR/a.exe");
      String newer = delivered(send("same", url(web) + "/", "echo newer"));

      assertThat(daemon.log()).containsPattern(older + ": gave up .*403.*newer file");
      assertThat(far.resolve("same.receipt.json")).content().contains(newer);
    }
  }

  @Test
  void repliesAndDownloadsGoThroughTheProxy() throws IOException {
    String tls =
        "ssl_certificate %s; ssl_certificate_key %s; if ($http_proxy_authorization) { return 400; }"
            .formatted(certificate.pem(), certificate.key());
    int securePort = Shell.freePort();
    String secure = "https://127.0.0.1:" + securePort;
    try (StockServer proxy = StockServer.tinyproxy(scratch.resolve("proxy"));
        StockServer web = nginx("listen 127.0.0.1:" + securePort + " ssl;" + tls);
        Mosquitto broker = Mosquitto.start(scratch.resolve("broker"));
        Daemon behind =
            device(scratch)
                .set("mqtt.url=" + broker.url())
                .set("mqtt.download-ca=" + certificate.pem())) {
      behind
          .set("trust.auth=" + LargePackages.SECRET)
          .set("reply.copy-to=" + url(web) + "/plain/," + secure + "/secure/");
      behind
          .env("http_proxy", "127.0.0.1:" + Shell.freePort())
          .env("https_proxy", "127.0.0.1:" + proxy.port())
          .start();
      behind.run(Packages.script(scratch.resolve("first.wpk"), "echo first"));
      behind.logged("no connection through the proxy 127.0.0.1");
      behind.logged("answered 407");
      behind.stop();

      behind
          .set("proxy.url=http://" + StockServer.PROXY_LOGIN + "@127.0.0.1:" + proxy.port())
          .start();
      Path linked = LargePackages.make(far.resolve("linked.wpk"), 10, false);
      Wpkg.run(
              "push",
              linked,
              broker.url() + "/test-device",
              "--url",
              secure + "/linked.wpk",
              "-o",
              scratch,
              "--deadline=90s")
          .ok();
      for (String folder : List.of("plain", "secure")) {
        behind.until(
            "the replies arrive", () -> Files.exists(far.resolve(folder + "/linked.receipt.json")));
      }

      assertThat(proxy.log())
          .contains("PUT " + url(web) + "/plain/first.txt", "CONNECT 127.0.0.1:" + securePort);
      assertThat(behind.log()).doesNotContain("proxy-secret");
    }
  }

  private static Daemon device(Path folder) throws IOException {
    return new Daemon(
        folder.resolve("home"),
        "ftp.port=off",
        "ssh.port=off",
        "http.port=off",
        "reply.ca=" + certificate.pem());
  }

  private StockServer proftpd(String directives) throws IOException {
    return StockServer.proftpd(scratch.resolve("proftpd"), far, directives);
  }

  private StockServer nginx(String directives) throws IOException {
    return StockServer.nginx(
        scratch.resolve("nginx"), "root " + far + "; dav_methods PUT MKCOL; " + directives);
  }

  private static String url(StockServer web) {
    return "http://127.0.0.1:" + web.port();
  }

  private String send(String stem, String address, String script) throws IOException {
    return daemon
        .run(Packages.script(scratch.resolve(stem + ".wpk"), script, "%wpkg-reply: " + address))
        .job();
  }

  private static String delivered(String job) {
    daemon.logged(job + ": delivered to");
    return job;
  }
}
