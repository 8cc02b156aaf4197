package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.FtpSite;
import dev.wpkg.testing.OpenSsh;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.ServerCertificate;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Replies from the built daemon to real servers on loopback. */
class RepliesIT {
  /** A folder name that a shell, a URI or a wildcard would change. */
  private static final String AWKWARD = "a b/$(touch x);'é%41*";

  private static final String AWKWARD_URL = "a%20b/$(touch%20x);'%C3%A9%2541*";
  private static final List<AutoCloseable> RUNNING = new ArrayList<>();
  private static final Map<String, String> URLS = new HashMap<>();

  @TempDir static Path scratch;
  private static Path far;
  private static Daemon daemon;
  private static FtpSite ftp;
  private static WebSite web;
  private static ServerCertificate misnamed;
  private static int count;

  @BeforeAll
  static void start() throws Exception {
    far = Files.createDirectories(scratch.resolve("far"));
    ServerCertificate good = ServerCertificate.make(scratch.resolve("good"), "IP:127.0.0.1");
    misnamed = ServerCertificate.make(scratch.resolve("misnamed"), "DNS:other.test");
    Path ca =
        Files.writeString(
            scratch.resolve("ca.pem"), Shell.text(good.pem()) + Shell.text(misnamed.pem()));
    daemon =
        keep(
            Daemon.start(
                scratch.resolve("home"),
                "ftp.port=off",
                "ssh.port=off",
                "http.port=off",
                "reply.retry-first=1h",
                "reply.retry-longest=1h",
                "reply.ca=" + ca,
                "reply.roots=" + far,
                "reply.copy-to=file://" + scratch.resolve("copies") + "/"));
    ftp = keep(new FtpSite(far).with(good).start());
    web = keep(new WebSite(far, null));
    OpenSsh full = sshd("full", OpenSsh.FULL).serving(daemon);
    OpenSsh sftpOnly = sshd("sftp-only", OpenSsh.SFTP_ONLY).serving(daemon);
    URLS.put("file", "file://" + far);
    URLS.put("ftp", ftp.url("ftp", ""));
    URLS.put("ftps", ftp.url("ftps", ""));
    URLS.put("http", web.url(""));
    URLS.put("https", keep(new WebSite(far, good)).url(""));
    URLS.put("sftp", full.url("sftp", far));
    URLS.put("rsync", full.url("rsync", far));
    URLS.put("sftp-only", sftpOnly.url("sftp", far));
    URLS.put("scp", sftpOnly.url("scp", far));
    URLS.put("scp-only", sshd("scp-only", OpenSsh.NO_SFTP).serving(daemon).url("scp", far));
    URLS.put("rsyncd", rsyncDaemon());
  }

  @AfterAll
  static void stop() throws Exception {
    for (AutoCloseable part : RUNNING) {
      part.close();
    }
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "file",
        "ftp",
        "ftps",
        "http",
        "https",
        "sftp",
        "sftp-only",
        "scp",
        "scp-only",
        "rsync",
        "rsyncd"
      })
  void foldersAreMadeAndAnAddressThatNamesAFileGetsTheMainReply(String kind) throws IOException {
    String url = URLS.get(kind) + "/" + kind + "/" + AWKWARD_URL;
    Path folder = far.resolve(kind).resolve(AWKWARD);

    delivered(send("big", url + "/", "seq 400000; : > \"$WPKG_OUTDIR/-e *.log\""));
    assertThat(Files.mismatch(folder.resolve("big.txt"), daemon.outbox().resolve("big.txt")))
        .isEqualTo(-1);
    Receipt second = delivered(send("small", url + "/big.txt", "echo replaced"));

    assertThat(folder.resolve("big.txt")).hasContent("replaced");
    assertThat(Receipt.parse(Shell.text(folder.resolve("small.receipt.json")))).isEqualTo(second);
    assertThat(folder.toFile().list())
        .containsExactlyInAnyOrder("big.txt", "-e *.log", "big.receipt.json", "small.receipt.json");
  }

  @ParameterizedTest
  @ValueSource(strings = {"file", "ftp", "sftp", "scp-only", "rsync"})
  void folderWithoutItsSlashIsStillAFolder(String kind) throws IOException {
    Path folder = Files.createDirectories(far.resolve("bare-" + kind));

    delivered(send("bare", URLS.get(kind) + "/bare-" + kind, "echo in"));

    assertThat(folder.resolve("bare.txt")).hasContent("in");
  }

  @Test
  void aReplyToAnRsyncModuleThatIsNotThereIsNotTakenForDelivered() throws IOException {
    assertThat(failure(send("lost", URLS.get("rsyncd") + "-away", "echo hi")))
        .contains("Unknown module");
  }

  @ParameterizedTest
  @ValueSource(strings = {"file", "ftp", "sftp", "scp-only"})
  void folderWithAReplysNameIsLeftAlone(String kind) throws IOException {
    Path kept = Files.createDirectories(far.resolve("clash-" + kind + "/clash.txt/kept"));

    failure(send("clash", URLS.get(kind) + "/clash-" + kind + "/", "echo in"));

    assertThat(kept.getParent().toFile().list()).containsExactly("kept");
    assertThat(kept.getParent().getParent().toFile().list()).containsExactly("clash.txt");
  }

  @Test
  void originFileGetsFilesByRenameAndTheReceiptLast() throws IOException {
    Files.writeString(daemon.inbox().resolve("order.wpk.origin"), ftp.url("ftp", "/order/"));

    Receipt receipt = daemon.run(Packages.script(scratch.resolve("order.wpk"), "echo hi"));
    daemon.until(
        "the receipt is there", () -> Files.exists(far.resolve("order/order.receipt.json")));

    assertThat(ftp.commands())
        .containsSubsequence("RNTO order.txt", "RNTO order.receipt.json")
        .filteredOn(command -> command.startsWith("STOR") && !command.contains("clash"))
        .allMatch(command -> command.startsWith("STOR .wpkg-"));
    daemon.logged(receipt.job() + ": delivered to file://" + scratch.resolve("copies"));
    assertThat(scratch.resolve("copies/order.txt")).hasContent("hi");
  }

  @ParameterizedTest
  @ValueSource(strings = {"sftp", "rsync"})
  void errorsSayHowToAddTheHostKeyAndTheDevicesKey(String scheme) throws IOException {
    OpenSsh server = sshd("new-" + scheme, OpenSsh.FULL);
    Receipt receipt = send("new", server.url(scheme, far + "/new-" + scheme + "/"), "echo hi");

    String unknown = failure(receipt);
    Shell.sh(scratch, unknown.substring(unknown.indexOf("ssh-keyscan"))).ok();
    daemon.wpkg("retry", receipt.job()).ok();
    daemon.until("the login is refused", () -> failure(receipt).contains("ssh_client_key.pub"));
    server.authorise(daemon.etc().resolve("ssh_client_key.pub"));
    daemon.wpkg("retry", receipt.job()).ok();

    daemon.until("it arrives", () -> Files.exists(far.resolve("new-" + scheme + "/new.txt")));
  }

  @ParameterizedTest
  @ValueSource(strings = {"scp", "rsync"})
  void changedHostKeyGetsNothing(String scheme) throws IOException {
    OpenSsh server = sshd("changed-" + scheme, OpenSsh.FULL);
    server.authorise(daemon.etc().resolve("ssh_client_key.pub"));
    Shell.sh(
            daemon.etc(),
            "echo \"[127.0.0.1]:$1 $(cat ssh_client_key.pub)\" >> known_hosts",
            server.port())
        .ok();

    assertThat(failure(send("changed", server.url(scheme, far + "/changed/"), "echo hi")))
        .contains("host key has changed");
    assertThat(far.resolve("changed")).doesNotExist();
  }

  @Test
  void missingAlgorithmShowsBothLists() throws IOException {
    OpenSsh old = sshd("old", "Ciphers 3des-cbc").serving(daemon);

    assertThat(failure(send("old", old.url("scp", far + "/"), "true")))
        .containsPattern("server offers 3des-cbc; this device offers .*aes128-ctr");
  }

  @Test
  void certificateOfAnotherNameOrIssuerGetsNoPassword() throws Exception {
    Path folder = scratch.resolve("impostor");
    ServerCertificate unknown = ServerCertificate.make(scratch.resolve("unknown"), "IP:127.0.0.1");
    for (ServerCertificate certificate : List.of(misnamed, unknown)) {
      try (FtpSite site = new FtpSite(folder).with(certificate).start();
          WebSite secure = new WebSite(folder, certificate)) {
        assertThat(List.of(site.url("ftps", "/"), secure.url("/")))
            .allSatisfy(
                url ->
                    assertThat(failure(send("tls", url, "true")))
                        .contains("certificate is not trusted"));
        assertThat(site.commands()).containsExactly("AUTH TLS");
        assertThat(secure.requests).isEmpty();
      }
    }
  }

  @Test
  void redirectIsFollowedOnlyWithinTheHost() throws IOException {
    delivered(send("moved", web.url("/moved/?token=t0ken").replace("//", "//u:pw@"), "echo hi"));
    String refusal = failure(send("away", web.url("/away/"), "echo hi"));

    assertThat(far.resolve("moved.txt")).hasContent("hi");
    assertThat(web.requests).contains("PUT /moved/moved.txt?token=t0ken Basic dTpwdw==");
    assertThat(refusal).contains("redirects to http://localhost");
    assertThat(far.resolve("away.txt")).doesNotExist();
    assertThat(daemon.log()).doesNotContain("t0ken", FtpSite.PASSWORD);
  }

  @Test
  void pathThatLeavesTheRootsBeforeItsDeliveryIsRefused() throws IOException {
    Path outside = Files.createDirectories(scratch.resolve("outside"));
    Path blocker = Files.createFile(far.resolve("swapped"));
    Receipt receipt = send("swap", "file://" + blocker + "/swap.txt", "echo hi");
    failure(receipt);

    Files.delete(blocker);
    Files.createSymbolicLink(blocker, outside);
    daemon.wpkg("retry", receipt.job()).ok();

    daemon.until("it is given up", () -> failure(receipt).contains("not under reply.roots"));
    assertThat(outside).isEmptyDirectory();
  }

  private static Receipt send(String stem, String address, String script) throws IOException {
    Path folder = Files.createDirectories(scratch.resolve("package-" + count++));
    Receipt receipt =
        daemon.run(
            Packages.script(folder.resolve(stem + ".wpk"), script, "%wpkg-reply: " + address));
    assertThat(receipt.error()).isNull();
    return receipt;
  }

  private static Receipt delivered(Receipt receipt) {
    assertThat(outcome(receipt)).contains("delivered to");
    return receipt;
  }

  private static String failure(Receipt receipt) {
    String outcome = outcome(receipt);
    assertThat(outcome).contains("warning");
    return outcome;
  }

  /** Waits for the log to speak of the job's own address, and returns its last word on it. */
  private static String outcome(Receipt receipt) {
    Supplier<List<String>> lines =
        () ->
            daemon
                .log()
                .lines()
                .filter(line -> line.contains(receipt.job() + ": ") && !line.contains("/copies/"))
                .toList();
    daemon.until("the delivery was tried", () -> !lines.get().isEmpty());
    List<String> said = lines.get();
    return said.get(said.size() - 1);
  }

  private static OpenSsh sshd(String name, String options) throws IOException {
    return keep(new OpenSsh(scratch.resolve(name), options)).start();
  }

  private static String rsyncDaemon() throws IOException {
    int port = Shell.freePort();
    Path secrets = scratch.resolve("rsyncd.secrets");
    Durable.write(secrets, "depot:pw\n".getBytes(UTF_8));
    Path log = Files.createFile(scratch.resolve("rsyncd.log"));
    Path config =
        Files.writeString(
            scratch.resolve("rsyncd.conf"),
            """
            log file = %s
            [far]
            path = %s
            use chroot = no
            read only = no
            auth users = depot
            secrets file = %s
            %s
            """
                .formatted(log, far, secrets, Host.uid() == 0 ? "uid = 0\ngid = 0" : ""));
    Process process =
        Shell.builder(
                "rsync",
                "--daemon",
                "--no-detach",
                "--address=127.0.0.1",
                "--port=" + port,
                "--config=" + config)
            .start();
    RUNNING.add(process::destroyForcibly);
    daemon.until("rsyncd listens", () -> Shell.text(log).contains("listening"));
    return "rsync://depot:pw@127.0.0.1:" + port + "/far";
  }

  private static <T extends AutoCloseable> T keep(T part) {
    RUNNING.add(part);
    return part;
  }
}
