package dev.wpkg.job;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.settings.Home;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import dev.wpkg.trust.DeviceKeys;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Encrypted packages and deltas, from {@code wpkg pack} and stock age to a daemon. */
class EncryptedPackagesIT {
  @TempDir static Path scratch;
  private static Mosquitto broker;
  private static Daemon daemon;
  private static String recipient;
  private static Path key;

  @BeforeAll
  static void start() throws IOException {
    broker = Mosquitto.start(Files.createDirectory(scratch.resolve("broker")));
    daemon =
        new Daemon(
            scratch.resolve("home"),
            "mqtt.url=" + broker.url(),
            "receipt.sign=true",
            "uploads.settle=1h");
    Shell.sh(scratch, "age-keygen -o fleet.key && age-keygen -o reply.key").ok();
    recipient =
        daemon
            .wpkg("identity", "--add", scratch.resolve("fleet.key"), "--json")
            .ok()
            .json()
            .text("recipient");
    key = Packages.key(scratch.resolve("ops"));
    daemon.trust(key);
    daemon.start();
    broker.next("wpkg/devices/test-device/presence");
  }

  @AfterAll
  static void stop() {
    daemon.close();
    broker.close();
  }

  private static String recipientOf(String file) {
    return Shell.sh(scratch, "age-keygen -y $1", file).ok().out().strip();
  }

  private static Json inspect(Path file) throws IOException {
    return Shell.sh(
            scratch,
            "curl -sS -H \"Authorization: Bearer $1\" --data-binary @$2 $3",
            Daemon.TOKEN,
            file,
            "http://127.0.0.1:" + daemon.port("http") + "/api/inspect")
        .ok()
        .json();
  }

  @Test
  void anEncryptedDeltaCrossesABrokerThatSeesNoPlainText() throws Exception {
    Path source =
        Packages.folder(
            scratch.resolve("app"),
            "cat hush-file; echo hush-error >&2",
            "%wpkg-sequence: app 1",
            "%wpkg-keep: yes",
            "%wpkg-reply-key: " + recipientOf("reply.key"));
    Shell.sh(source, "head -c 500K /dev/urandom > blob; echo hush-one > hush-file").ok();
    Path one = scratch.resolve("app-1.wpk.zip");
    Path devices = Files.writeString(scratch.resolve("devices"), recipient + "\n");
    Wpkg.run(
            "pack",
            source,
            "-o",
            one,
            "--key",
            key,
            "--to",
            devices,
            "--to",
            recipientOf("reply.key"))
        .ok();
    Shell.sh(source, "sed -i 's/app 1/app 2/' wpkg.pif; echo hush-two > hush-file").ok();
    Path two = scratch.resolve("app-2.wpk");
    Wpkg.run(
            "pack",
            source,
            "-o",
            two,
            "--key",
            key,
            "--to",
            recipient,
            "--base",
            one,
            "-i",
            scratch.resolve("reply.key"))
        .ok();
    assertThat(Files.size(two)).isLessThan(2000);
    assertThat(inspect(two).object("error").text("code")).isEqualTo("base-missing");
    assertThat(daemon.run(one).status()).isEqualTo(Status.SUCCEEDED);
    assertThat(inspect(two).object("contents").text("commands")).contains("hush-file");
    daemon.wpkg("verify", two, "--source", "mqtt").ok();
    assertThat(daemon.wpkg("inspect", two, "--base", one).ok().out())
        .contains("encrypted  yes", "cat hush-file");

    Path traffic = scratch.resolve("traffic");
    Process listener =
        Shell.builder(
                "mosquitto_sub",
                "-h",
                "127.0.0.1",
                "-p",
                broker.port(),
                "-q",
                1,
                "-t",
                "#",
                "-F",
                "%t %x")
            .redirectOutput(traffic.toFile())
            .start();
    try {
      daemon.until("the listener is subscribed", () -> Shell.text(traffic).contains("presence"));
      broker.publish("wpkg/devices/test-device/in/k-1/app-2.wpk", "-f", two);
      daemon.until(
          "the receipt is out", () -> Shell.text(traffic).matches("(?s).*receipt\\.json \\w+\n.*"));
    } finally {
      listener.destroy();
    }

    Map<String, byte[]> messages = new LinkedHashMap<>();
    for (String line : Files.readAllLines(traffic)) {
      String[] parts = line.split(" ", -1);
      byte[] payload = HexFormat.of().parseHex(parts[1]);
      assertThat(new String(payload, ISO_8859_1))
          .doesNotContain("hush")
          .doesNotStartWith("\037\213");
      if (parts[0].contains("/k-1/")) {
        messages.put(parts[0].substring(parts[0].lastIndexOf('/') + 1), payload);
      }
    }
    assertThat(messages.keySet())
        .containsExactly(
            "app-2.wpk",
            "app-2.txt.age",
            "app-2.stderr.age",
            "app-2.receipt.json.sig",
            "app-2.receipt.json");
    Receipt receipt =
        ReceiptProof.verify(
            messages.get("app-2.receipt.json"),
            messages.get("app-2.receipt.json.sig"),
            new DeviceKeys(Home.at(daemon.home())).receiptKey().publicKey());
    ReceiptProof.requireAnswerTo(receipt, Digests.sha256(two), "k-1");
    Path reply = Files.write(scratch.resolve("reply"), messages.get("app-2.txt.age"));
    ReceiptProof.requireReply(receipt, "app-2.txt.age", reply);
    assertThat(Shell.sh(scratch, "age -d -i reply.key reply").ok().out()).isEqualTo("hush-two\n");
  }

  @Test
  void aFileFromStockAgeWaitsWhileItIsCutShort() throws IOException {
    Packages.large(scratch.resolve("plain.wpk"), 200_000);
    Shell.sh(
            scratch,
            "age -r $1 -o slow.wpk plain.wpk; head -c 100000 slow.wpk > home/in/slow.wpk",
            recipientOf("fleet.key"))
        .ok();
    assertThat(daemon.run(Packages.script(scratch.resolve("later.wpk"), "true")).status())
        .isEqualTo(Status.SUCCEEDED);
    assertThat(daemon.inbox().resolve("slow.wpk")).exists();

    Shell.sh(scratch, "tail -c +100001 slow.wpk >> home/in/slow.wpk").ok();

    assertThat(daemon.receipt("slow").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(daemon.reply("slow.txt")).isEqualTo("whole\n");
  }

  @Test
  void encryptionConfersNoTrustAndARejectedPackageIsKeptAsItCame() throws IOException {
    Packages.script(scratch.resolve("open.wpk"), "true");
    Shell.sh(
            scratch,
            "age -r $1 -o stranger.wpk open.wpk; age -r $2 -o astray.wpk open.wpk; head -c -1 stranger.wpk > cut.wpk",
            recipient,
            recipientOf("reply.key"))
        .ok();

    broker.publish(
        "wpkg/devices/test-device/in/k-2/stranger.wpk", "-f", scratch.resolve("stranger.wpk"));

    Receipt receipt = daemon.receipt("stranger");
    assertThat(receipt.error().code()).isEqualTo("unsigned");
    assertThat(daemon.state().resolve("rejected").resolve(receipt.job()))
        .hasSameBinaryContentAs(scratch.resolve("stranger.wpk"));
    assertThat(daemon.run(scratch.resolve("astray.wpk")).error().code()).isEqualTo("wrong-key");
    assertThat(daemon.run(scratch.resolve("cut.wpk")).error().code()).isEqualTo("bad-ciphertext");
  }
}
