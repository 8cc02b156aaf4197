package dev.wpkg.job;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.format.Rejection;
import dev.wpkg.format.SshKey;
import dev.wpkg.settings.Home;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SshUser;
import dev.wpkg.text.Json;
import dev.wpkg.transport.http.ApiTokens;
import dev.wpkg.trust.DeviceKeys;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Signed receipts and named tokens, with stock ssh-keygen, curl and ssh. */
class SignedReceiptsIT {
  @TempDir static Path scratch;
  private static Daemon daemon;
  private static Json identity;
  private static SshKey key;

  @BeforeAll
  static void start() throws IOException {
    daemon =
        Daemon.start(
            scratch.resolve("home"),
            "receipt.sign=true",
            "trust.auth=open-sesame",
            "reply.roots=" + Files.createDirectory(scratch.resolve("replies")));
    assertThat(daemon.etc().resolve("receipt_key")).doesNotExist();
    assertThat(daemon.etc().resolve("age_identity")).doesNotExist();
    identity = daemon.wpkg("identity", "--json").ok().json();
    key = SshKey.parse(identity.text("receiptKey"));
    Files.writeString(scratch.resolve("allowed"), "device " + key + "\n");
  }

  @AfterAll
  static void stop() {
    daemon.close();
  }

  private static Receipt verified(Path receipt) throws IOException, Rejection {
    Shell.sh(
            scratch,
            "ssh-keygen -Y verify -f allowed -I device -n wpkg-receipt -s \"$1.sig\" < \"$1\"",
            receipt)
        .ok();
    return ReceiptProof.verify(
        Files.readAllBytes(receipt), Files.readAllBytes(Path.of(receipt + ".sig")), key);
  }

  private static Shell.Result curl(String token, String path, String options) throws IOException {
    return Shell.sh(
            scratch,
            "curl -sS -H \"Authorization: Bearer $1\" \"$2\" " + options,
            token,
            "http://127.0.0.1:" + daemon.port("http") + path)
        .ok();
  }

  private static void assertRefused(ThrowingCallable check, String code) {
    assertThatThrownBy(check)
        .isInstanceOfSatisfying(Rejection.class, why -> assertThat(why.code()).isEqualTo(code));
  }

  @Test
  void stockToolsReadTheKeysAndTheApiHasThem() throws IOException {
    assertThat(
            Shell.run("ssh-keygen", "-y", "-f", daemon.etc().resolve("receipt_key"))
                .ok()
                .out()
                .strip())
        .isEqualTo(key.toString());
    assertThat(
            Shell.run("age-keygen", "-y", daemon.etc().resolve("age_identity")).ok().out().strip())
        .isEqualTo(identity.text("recipient"));
    Json served = curl(Daemon.TOKEN, "/api/status", "").json().object("identity");
    assertThat(served.text("recipient")).isEqualTo(identity.text("recipient"));
    assertThat(served.text("receiptKey")).isEqualTo(key.toString());
  }

  @Test
  void theApiTheOutboxAndAReplyAddressServeTheSameSignedBytes() throws IOException, Rejection {
    Path file =
        Packages.script(
            scratch.resolve("web.wpk"),
            "echo grüß; echo no > $WPKG_OUTDIR/web.receipt.json.sig",
            "%wpkg-reply: file://" + scratch.resolve("replies") + "/");
    curl(
        Daemon.TOKEN,
        "/api/packages/web.wpk?wait=90s",
        "-T web.wpk -H 'Idempotency-Key: k-1' -D head -o body");
    Shell.sh(
            scratch,
            "sed -n 's/^Wpkg-Receipt-Signature: //ip' head | tr -d '\\r' | base64 -d > body.sig")
        .ok();

    Receipt receipt = verified(scratch.resolve("body"));

    assertThat(receipt.request())
        .isEqualTo(new Receipt.Request("k-1", "token:http.token", "127.0.0.1"));
    assertThat(receipt.replies()).containsExactly("web.txt");
    Path delivered = scratch.resolve("replies/web.receipt.json");
    daemon.until("it is delivered", () -> Files.exists(delivered));
    assertThat(verified(delivered)).isEqualTo(receipt);
    assertThat(verified(daemon.outbox().resolve("web.receipt.json"))).isEqualTo(receipt);
    assertThat(
            curl(Daemon.TOKEN, "/api/jobs/" + receipt.job() + "/replies/web.receipt.json.sig", "")
                .out())
        .isEqualTo(Shell.text(scratch.resolve("body.sig")));

    String sha256 = Digests.sha256(file);
    ReceiptProof.requireAnswerTo(receipt, sha256, "k-1");
    ReceiptProof.requireReply(receipt, "web.txt", scratch.resolve("replies/web.txt"));
    assertRefused(() -> ReceiptProof.requireAnswerTo(receipt, sha256, "k-2"), "replayed-receipt");
    assertRefused(
        () -> ReceiptProof.requireAnswerTo(receipt, "0".repeat(64), "k-1"), "replayed-receipt");
    assertRefused(() -> ReceiptProof.requireReply(receipt, "web.txt", file), "forged-reply");
    byte[] signature = Files.readAllBytes(scratch.resolve("body.sig"));
    byte[] altered = Shell.text(delivered).replace("k-1", "k-2").getBytes(UTF_8);
    assertRefused(() -> ReceiptProof.verify(altered, signature, key), "forged-receipt");
    assertRefused(() -> ReceiptProof.verify(altered, new byte[0], key), "unsigned-receipt");
    byte[] forPackages = new DeviceKeys(Home.at(daemon.home())).receiptKey().sign(altered, "wpkg");
    assertRefused(() -> ReceiptProof.verify(altered, forPackages, key), "forged-receipt");
    byte[] strangers =
        new DeviceKeys(Home.at(scratch.resolve("other")))
            .receiptKey()
            .sign(altered, ReceiptProof.NAMESPACE);
    assertRefused(() -> ReceiptProof.verify(altered, strangers, key), "forged-receipt");
  }

  @Test
  void overSshTheReceiptNamesTheKeyAndTheRequest() throws IOException, Rejection {
    SshUser user = new SshUser(daemon, Files.createDirectory(scratch.resolve("user")));
    Path file = Packages.script(scratch.resolve("shell.wpk"), "true");
    Path answer = scratch.resolve("answer");
    user.sh("ssh device run --json --key k-9 shell.wpk < $1 > $2", file, answer).ok();
    user.sh(
            "ssh device reply $1 shell.receipt.json.sig > $2.sig",
            Receipt.parse(Shell.text(answer)).job(),
            answer)
        .ok();

    assertThat(verified(answer).request())
        .isEqualTo(
            new Receipt.Request(
                "k-9", "ssh-key:" + SshKey.parse(user.publicKey()).fingerprint(), "127.0.0.1"));
  }

  @Test
  void aStickGetsTheSignatureUnderItsReceiptsName() throws IOException, Rejection {
    Path stick = scratch.resolve("stick");
    Files.copy(
        Packages.script(scratch.resolve("field.wpk"), "true", "%wpkg-auth: open-sesame"),
        Files.createDirectories(stick.resolve("wpkgd/in")).resolve("field.wpk"));
    Path plugged =
        Files.move(stick, Files.createDirectories(daemon.home().resolve("media")).resolve("stick"));
    Path receipt = plugged.resolve("wpkgd/field.test-device.receipt.json");
    daemon.until("the stick has a receipt", () -> Files.exists(receipt));

    assertThat(verified(receipt).status()).isEqualTo(Status.SUCCEEDED);
  }

  @Test
  void aSignedReceiptKeepsItsBytesHoweverAnotherReleaseSpeltIt() throws IOException {
    String text =
        daemon
            .run(Packages.script(scratch.resolve("old.wpk"), "true"))
            .toJson()
            .put("unknown", 1)
            .toString();
    assertThat(Receipt.parse(text).toBytes()).isEqualTo(text.getBytes(UTF_8));
  }

  @Test
  void aDamagedKeyIsKeptAndTheReceiptSaysSo() throws IOException {
    Path file = daemon.etc().resolve("receipt_key");
    Path again = Packages.script(scratch.resolve("again.wpk"), "true");
    daemon.run(again);
    byte[] good = Files.readAllBytes(file);
    Files.writeString(file, "junk");
    try {
      Receipt receipt = daemon.run(again);
      assertThat(receipt.signed()).isNull();
      assertThat(receipt.notes()).singleElement().asString().contains("not signed", "receipt_key");
      assertThat(daemon.outbox().resolve("again.receipt.json.sig")).doesNotExist();
      assertThat(file).hasContent("junk");
    } finally {
      Files.write(file, good);
    }
  }

  @Test
  void aTokenDoesWhatItsScopeAllowsUntilItIsRemoved() throws IOException {
    String reader = daemon.wpkg("token", "add", "prometheus", "--scope", "read").ok().out().strip();
    String runner =
        new ApiTokens(Home.at(daemon.home())).add("ci", ApiTokens.Scope.RUN, Instant.now());
    Packages.script(scratch.resolve("ci.wpk"), "true");
    String status = "-o /dev/null -w '%{http_code}' ";

    assertThat(curl(reader, "/metrics", status).out()).isEqualTo("200");
    assertThat(curl(reader, "/api/packages/ci.wpk", status + "-T ci.wpk").out()).isEqualTo("403");
    assertThat(curl(reader, "/api/jobs/x/revert", status + "-X POST").out()).isEqualTo("403");
    assertThat(
            curl(runner, "/api/packages/ci.wpk?wait=90s", "-T ci.wpk")
                .json()
                .object("sender")
                .text("login"))
        .isEqualTo("token:ci");
    assertThat(daemon.wpkg("token", "list").ok().out()).contains("prometheus  read", "ci");
    assertThat(Shell.text(daemon.etc().resolve("tokens"))).doesNotContain(reader, runner);
    daemon.wpkg("token", "remove", "ci").ok();
    assertThat(curl(runner, "/api/status", status).out()).isEqualTo("401");
    assertThat(curl(reader, "/api/status", status).out()).isEqualTo("200");
  }
}
