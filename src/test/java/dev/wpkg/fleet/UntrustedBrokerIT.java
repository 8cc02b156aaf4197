package dev.wpkg.fleet;

import static dev.wpkg.fleet.TwoDevices.devices;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Digests;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Shell;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

/** Encrypted deltas, and answers that count only with the signature of the device. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class UntrustedBrokerIT {
  private TwoDevices fleet;

  @BeforeAll
  void start(@TempDir Path folder) throws IOException {
    fleet = new TwoDevices(folder);
  }

  @AfterAll
  void stop() {
    fleet.close();
  }

  @Test
  void everyTransportCarriesTheSignatureAndAnotherKeysIsRefused() throws IOException {
    Path file = fleet.pack("proven", "echo größer", List.of());
    String key = identity(fleet.a).text("receiptKey");
    Path signers = Files.writeString(fleet.folder.resolve("signers"), "a " + key);

    Shell.Result believed =
        fleet.run("push", file, "--inventory", fleet.everyWay(key), "--parallel=1", "--json").ok();

    assertThat(devices(believed))
        .hasSize(4)
        .allMatch(device -> device.text("output").equals("größer\n"));
    Shell.sh(
            fleet.folder,
            "for r in replies/{ssh,ftp,http,mqtt}/proven.receipt.json; do ssh-keygen -Y verify -f $1 -I a -n wpkg-receipt -s $r.sig < $r; done",
            signers)
        .ok();

    Path wrong = fleet.everyWay(identity(fleet.b).text("receiptKey"));
    Shell.Result refused =
        fleet.run(
            "push", file, "ssh", "ftp", "http", "--inventory", wrong, "--json", "-o", "refused");

    assertThat(refused.exitCode()).isEqualTo(1);
    assertThat(devices(refused))
        .extracting(device -> device.object("error").text("code"))
        .containsExactly("forged-receipt", "forged-receipt", "forged-receipt");
    assertThat(fleet.folder.resolve("refused")).doesNotExist();
  }

  @Test
  void anEncryptedDeltaCrossesTheBrokerUnreadAndNoOtherAnswerIsBelieved() throws Exception {
    Path inventory = fleet.folder.resolve("devices.csv");
    fleet.run("fleet", fleet.broker.url(), "--report", inventory).ok();
    Path recipients =
        Files.write(
            fleet.folder.resolve("recipients"),
            devices(fleet.run("fleet", fleet.broker.url(), "--json").ok()).stream()
                .map(device -> device.text("recipient"))
                .toList());
    Path replyKey = fleet.folder.resolve("reply.key");
    Shell.run("age-keygen", "-o", replyKey).ok();
    Path gate = fleet.files.resolve("gate");
    Path base = version("one", 1, "true", replyKey);
    String script =
        "until [ -e " + gate + " ]; do sleep 0.1; done; head -c 16 data; echo classified-script";
    Path full = version("full", 2, script, replyKey, "--to", recipients);
    Path delta = version("delta", 2, script, replyKey, "--to", recipients, "--base", base);
    assertThat(Files.size(delta)).isLessThan(Files.size(full) / 20);
    fleet.run("push", base, fleet.url(fleet.a, "http"), "-o", "first").ok();
    Path traffic = fleet.folder.resolve("traffic");
    Path notices = fleet.folder.resolve("notices");
    Path report = fleet.folder.resolve("report");
    Process reader =
        Shell.builder(
                "mosquitto_sub", "-h", "127.0.0.1", "-p", fleet.broker.port(), "-v", "-t", "#")
            .redirectOutput(traffic.toFile())
            .start();
    fleet.a.until(
        "the broker's traffic is recorded", () -> Shell.text(traffic).contains("presence"));
    Process push =
        fleet
            .command("push", delta, "--full", full, "--inventory", inventory, "--json")
            .redirectError(notices.toFile())
            .redirectOutput(report.toFile())
            .start();
    try {
      Pattern request = Pattern.compile("devices/a/in/([^/]+)/delta.wpk ");
      fleet.a.until("the request is out", () -> request.matcher(Shell.text(traffic)).find());
      String out =
          "wpkg/devices/a/out/"
              + request.matcher(Shell.text(traffic)).results().findFirst().orElseThrow().group(1)
              + "/delta";
      Path genuine = Folders.list(fleet.folder.resolve("first")).get(0).resolve("one.receipt.json");
      String forged =
          Files.readString(genuine).replace(Digests.sha256(base), Digests.sha256(delta));

      fleet.broker.publish(out + ".receipt.json", "-m", forged);
      fleet.a.until("it is refused", () -> Shell.text(notices).contains("a: unsigned-receipt"));
      fleet.broker.publish(out + ".receipt.json.sig", "-f", genuine + ".sig");
      fleet.broker.publish(out + ".receipt.json", "-m", forged);
      fleet.a.until("it is refused", () -> Shell.text(notices).contains("a: forged-receipt"));
      fleet.broker.publish(out + ".receipt.json.sig", "-f", genuine + ".sig");
      fleet.broker.publish(out + ".receipt.json", "-f", genuine);
      fleet.a.until("it is refused", () -> Shell.text(notices).contains("a: replayed-receipt"));
      fleet.broker.publish(out + ".txt.age", "-m", "altered");
      Files.createFile(gate);
      assertThat(push.waitFor(Daemon.PATIENCE.toSeconds(), TimeUnit.SECONDS)).isTrue();
      fleet.a.until(
          "all of it is recorded", () -> Shell.text(traffic).contains("/full.receipt.json "));
    } finally {
      push.destroyForcibly();
      reader.destroyForcibly();
    }

    assertThat(push.exitValue()).as(Shell.text(report)).isZero();
    assertThat(Shell.text(notices)).contains("a: forged-reply");
    assertThat(Shell.text(report))
        .containsOnlyOnce("It lacks the base of delta.wpk, so full.wpk was sent.");
    for (String reply : List.of("a/delta.txt.age", "b/full.txt.age")) {
      assertThat(
              Shell.run("age", "-d", "-i", replyKey, fleet.folder.resolve("replies/" + reply))
                  .ok()
                  .out())
          .isEqualTo("classified-data2classified-script\n");
    }
    String seen = Files.readString(traffic, ISO_8859_1);
    assertThat(seen)
        .contains(Files.readString(delta, ISO_8859_1))
        .startsWith("wpkg/")
        .doesNotContain("classified", "%wpkg-");
    // Compression alone would hide those words too.
    for (Path sent : List.of(delta, full)) {
      assertThat(Files.readString(sent, ISO_8859_1)).startsWith("age-encryption.org/v1\n");
    }
    assertThat(seen).doesNotContain("\u001f\u008b\u0008\u0000");
  }

  private Path version(String stem, int number, String script, Path replyKey, Object... options)
      throws IOException {
    byte[] data = new byte[300_000];
    new Random(1).nextBytes(data);
    ByteBuffer.wrap(data).put(("classified-data" + number).getBytes(UTF_8));
    Files.write(Files.createDirectory(fleet.folder.resolve(stem)).resolve("data"), data);
    return fleet.pack(
        stem,
        script,
        List.of(
            "%wpkg-sequence: app " + number,
            "%wpkg-keep: yes",
            "%wpkg-needs: read:" + fleet.files,
            "%wpkg-reply-key: " + Shell.run("age-keygen", "-y", replyKey).ok().out().strip()),
        options);
  }

  private static Json identity(Daemon daemon) {
    return daemon.wpkg("identity", "--json").ok().json();
  }
}
