package dev.wpkg.fleet;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.StockServer;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

/** Logins, host keys and certificates against one real daemon. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class PushIT {
  private Path folder;
  private Path key;
  private Path hello;
  private Daemon daemon;
  private String ssh;
  private String https;
  private String ftps;
  private String hostKey;
  private Path home;

  @BeforeAll
  void start(@TempDir Path scratch) throws IOException {
    folder = scratch;
    key = Packages.key(folder.resolve("key"));
    daemon = new Daemon(folder.resolve("device"), "http.tls=true", "limits.package=3M");
    for (String transport : List.of("ssh", "http", "ftp")) {
      daemon.set(transport + ".port=" + Shell.freePort());
    }
    Files.copy(
        Path.of(key + ".pub"), Files.createDirectories(daemon.etc()).resolve("authorized_keys"));
    daemon.start();
    ssh = "ssh://127.0.0.1:" + daemon.port("ssh");
    https = "https://127.0.0.1:" + daemon.port("http");
    ftps = "ftps://127.0.0.1:" + daemon.port("ftp");
    hostKey =
        "[127.0.0.1]:"
            + daemon.port("ssh")
            + " "
            + Files.readString(daemon.etc().resolve("ssh_host_key.pub"));
    hello = Packages.script(folder.resolve("hello.wpk"), "echo hello");
  }

  @BeforeEach
  void newHome() throws IOException {
    home = Files.createTempDirectory(folder, "home");
    Files.writeString(Files.createDirectory(home.resolve(".ssh")).resolve("known_hosts"), hostKey);
  }

  @AfterAll
  void stop() {
    daemon.close();
  }

  @Test
  void uploadsOfOneNameAtOnceEachGetTheirOwnReceiptAndNeverAnothersReply() throws IOException {
    Path file =
        Packages.script(
            folder.resolve("it's größer.wpk"),
            "echo $WPKG_JOB; seq 200000 > \"$WPKG_OUTDIR/a b+c\"");

    List<Json> devices = Shell.run(everyWay(file)).ok().json().list("devices", Json.class);

    assertThat(devices).extracting(device -> device.text("job")).hasSize(3).doesNotHaveDuplicates();
    for (Json device : devices) {
      if (device.text("target").equals(ftps) && device.list("replies", String.class).isEmpty()) {
        assertThat(device.list("notes", String.class))
            .anyMatch(note -> note.contains("a later upload's"));
      } else {
        assertThat(device.text("output")).isEqualTo(device.text("job") + "\n");
        assertThat(home.resolve(device.list("replies", String.class).get(1)))
            .hasSameBinaryContentAs(daemon.outbox().resolve("a b+c"));
      }
    }
  }

  @Test
  void aPackagePastTheDevicesLimitIsRejectedEveryWay() throws IOException {
    Shell.Result result = Shell.run(everyWay(Packages.large(folder.resolve("large.wpk"), 8 << 20)));

    assertThat(result.exitCode()).as(result.all()).isEqualTo(3);
    assertThat(result.json().list("devices", Json.class))
        .hasSize(3)
        .allMatch(device -> device.object("error").text("message").contains("limits.package"));
  }

  @Test
  void aDeviceThatRestartsDuringTheJobIsWaitedFor() throws Exception {
    Path report = home.resolve("report");
    Path file = Packages.script(folder.resolve("restart.wpk"), "sleep 1");
    Process push = everyWay(file).redirectOutput(report.toFile()).start();
    try {
      daemon.until(
          "all three have arrived",
          () -> daemon.log().split("restart.wpk: received", -1).length == 4);
      daemon.kill();
      daemon.start();
      assertThat(push.waitFor(90, TimeUnit.SECONDS)).isTrue();
    } finally {
      push.destroyForcibly();
    }

    assertThat(Json.parse(Shell.text(report)).list("devices", Json.class))
        .extracting(device -> device.text("job"))
        .hasSize(3)
        .doesNotHaveDuplicates();
    assertThat(daemon.log().split("restart.wpk: received", -1)).hasSize(4);
  }

  @Test
  void anUnknownHostKeyOrCertificateGetsNothing() throws IOException {
    Files.delete(home.resolve(".ssh/known_hosts"));

    Shell.Result result = Shell.run(push(hello, ssh, https, ftps, "--json", "-i", key));

    assertThat(codes(result)).containsExactly("host-key", "certificate", "certificate");
    assertThat(result.out()).contains(hostKey.split(" ", -1)[2].strip());
    assertThat(home.resolve(".ssh/known_hosts")).doesNotExist();
  }

  @Test
  void wrongSecretsAreNamedButNotShown() {
    Shell.Result result =
        Shell.run(
            push(
                hello,
                ssh,
                https.replace("//", "//wrong-token@"),
                ftps.replace("//", "//wpkg:wrong-password@"),
                "--json",
                "--ca",
                daemon.etc().resolve("tls.crt")));

    assertThat(codes(result)).containsExactly("login-refused", "login-refused", "login-refused");
    assertThat(result.json().list("devices", Json.class))
        .as("none can have run it")
        .extracting(device -> device.text("status"))
        .containsOnly("unreachable");
    assertThat(result.all())
        .contains("WPKG_HTTP_TOKEN", "WPKG_FTP_PASSWORD", "--identity")
        .doesNotContain("wrong-");
  }

  @Test
  void sshConfigNamesTheHostAndMayAcceptANewKeyButNeverAChangedOne() throws IOException {
    Path knownHosts = home.resolve(".ssh/known_hosts");
    Files.delete(knownHosts);
    Path included =
        Files.writeString(
            home.resolve("included"),
            "Match originalhost localhost\nHostName 127.0.0.1\nPort "
                + daemon.port("ssh")
                + "\nIdentityFile "
                + key
                + "\n");
    Files.writeString(
        home.resolve(".ssh/config"),
        "StrictHostKeyChecking accept-new\nInclude " + included + "\n");

    Shell.Result accepted = Shell.run(push(hello, "ssh://localhost")).ok();
    assertThat(accepted.out()).isEqualTo("hello\n");
    assertThat(accepted.err()).contains("added its host key SHA256:");
    assertThat(hostKey).startsWith(Files.readString(knownHosts).strip());
    assertThat(home.resolve("replies/localhost/hello.receipt.json")).exists();

    Files.writeString(
        knownHosts, hostKey.split(" ", -1)[0] + " " + Files.readString(Path.of(key + ".pub")));
    assertThat(Shell.run(push(hello, "ssh://localhost")).err()).contains("host key has changed");
  }

  @Test
  void theAgentAHashedKnownHostsAndAProxyCommandWork() throws IOException {
    Shell.run("ssh-keygen", "-H", "-f", home.resolve(".ssh/known_hosts")).ok();
    Files.writeString(
        home.resolve(".ssh/config"),
        "ProxyCommand bash -c 'touch proxied; exec 3<>/dev/tcp/%h/%p; cat <&3 & exec cat >&3'\n");
    ProcessBuilder push = push(hello, ssh);
    push.command(
        Stream.concat(
                Stream.of("ssh-agent", "sh", "-c", "ssh-add -q \"$0\" && \"$@\"", key.toString()),
                push.command().stream())
            .toList());

    assertThat(Shell.run(push).ok().out()).isEqualTo("hello\n");
    assertThat(home.resolve("proxied")).exists();
  }

  @Test
  void aRevokedHostKeyGetsNothingThoughItsLineIsStillThere() throws IOException {
    Path file = Packages.script(folder.resolve("revoked.wpk"), "true");
    Path knownHosts = home.resolve(".ssh/known_hosts");
    Files.writeString(
        knownHosts, "\ufeff@revoked * " + hostKey.split(" ", 2)[1].strip() + "\r\n" + hostKey);
    assertThat(Shell.run(push(file, ssh, "-i", key)).err()).contains("is revoked");

    Files.writeString(knownHosts, hostKey);
    Shell.sh(
            home,
            "ssh-keygen -k -f list $1; echo RevokedHostKeys $PWD/list > .ssh/config",
            daemon.etc().resolve("ssh_host_key.pub"))
        .ok();
    assertThat(Shell.run(push(file, ssh, "-i", key)).err()).contains("is revoked");
    assertThat(daemon.log()).doesNotContain("revoked.wpk");

    Shell.sh(home, "ssh-keygen -k -f list $1.pub", key).ok();
    Shell.run(push(file, ssh, "-i", key)).ok();
  }

  @Test
  void anotherUserInSshConfigIsNamedAsTheCause() throws IOException {
    Files.writeString(home.resolve(".ssh/config"), "User alice\n");

    assertThat(Shell.run(push(hello, ssh, "-i", key)).err())
        .contains("only user is wpkg, not alice")
        .doesNotContain("authorized_keys");
    Shell.run(push(hello, ssh.replace("//", "//wpkg@"), "-i", key)).ok();
  }

  @Test
  void aLimitOfNginxIsNotBlamedOnTheDevice() throws IOException {
    try (StockServer nginx =
        StockServer.nginx(
            home.resolve("nginx"),
            "client_max_body_size 50k; location / { proxy_pass " + https + "; }")) {
      for (int bytes : List.of(100_000, 2_000_000)) {
        Shell.Result result =
            Shell.run(
                push(
                    Packages.large(folder.resolve("front.wpk"), bytes),
                    "http://127.0.0.1:" + nginx.port()));

        assertThat(result.exitCode()).isEqualTo(3);
        assertThat(result.err()).contains("client_max_body_size").doesNotContain("limits.package");
      }
    }
  }

  @Test
  void theProxyVariablesAreHonoured() throws IOException {
    Path file = Packages.large(folder.resolve("proxied.wpk"), 400_000);
    try (StockServer proxy = StockServer.tinyproxy(home.resolve("proxy"));
        StockServer nginx =
            StockServer.nginx(home.resolve("nginx"), "location / { proxy_pass " + https + "; }")) {
      String plain = "http://127.0.0.1:" + nginx.port();
      String at = "127.0.0.1:" + proxy.port();
      ProcessBuilder push =
          push(file, https, plain, "--json", "--ca", daemon.etc().resolve("tls.crt"));
      push.environment().putAll(Map.of("http_proxy", at, "HTTPS_PROXY", at));
      Shell.Result refused = Shell.run(push);
      assertThat(refused.json().list("devices", Json.class))
          .allSatisfy(
              device ->
                  assertThat(device.object("error").text("message"))
                      .contains("the proxy " + at, "407"));

      String url = "http://" + StockServer.PROXY_LOGIN + "@" + at;
      push.environment().putAll(Map.of("http_proxy", url, "HTTPS_PROXY", url));
      Shell.run(push).ok();
      assertThat(proxy.log())
          .contains("CONNECT " + https.substring("https://".length()), "PUT " + plain);

      push.environment()
          .putAll(Map.of("http_proxy", at, "HTTPS_PROXY", at, "no_proxy", "127.0.0.0/8"));
      Shell.run(push).ok();
    }
  }

  @Test
  void aFailedJobShowsItsErrorsAndExitsWithOne() throws IOException {
    Path file =
        Packages.script(
            folder.resolve("broken.wpk"), "echo partly; printf '\\033[2Joops\\n' >&2; exit 4");

    Shell.Result result = Shell.run(push(file, daemon.ftp()));

    assertThat(result.exitCode()).isEqualTo(1);
    assertThat(result.out()).isEqualTo("partly\n");
    assertThat(result.err()).contains("oops", ": failed: ").doesNotContain("\033", Daemon.PASSWORD);
  }

  private ProcessBuilder everyWay(Path file) {
    return push(
        file, ssh, https, ftps, "--json", "-i", key, "--ca", daemon.etc().resolve("tls.crt"));
  }

  private ProcessBuilder push(Object... arguments) {
    ProcessBuilder push =
        Wpkg.builder(
            Stream.concat(Stream.of("push", "--deadline=90s"), Stream.of(arguments)).toArray());
    push.environment().remove("SSH_AUTH_SOCK");
    push.environment()
        .putAll(
            Map.of(
                "HOME",
                home.toString(),
                "WPKG_HTTP_TOKEN",
                Daemon.TOKEN,
                "WPKG_FTP_PASSWORD",
                Daemon.PASSWORD));
    return push.directory(home.toFile());
  }

  private static List<String> codes(Shell.Result result) {
    assertThat(result.exitCode()).as(result.all()).isEqualTo(1);
    return result.json().list("devices", Json.class).stream()
        .map(device -> device.object("error").text("code"))
        .toList();
  }
}
