package dev.wpkg.transport.mqtt;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Digests;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Health;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

/** One daemon behind a real Mosquitto, driven with mosquitto_pub, mosquitto_sub and wpkg push. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class MqttIT {
  private static final String AUTH = "%wpkg-auth: open-sesame";
  private static final String DEVICE = "wpkg/devices/gate-7/";

  private Path folder;
  private Mosquitto broker;
  private Daemon daemon;
  private FileServer server;

  @BeforeAll
  void start(@TempDir Path scratch) throws IOException {
    folder = scratch;
    broker = Mosquitto.start(folder.resolve("broker"));
    server = new FileServer();
    daemon =
        Daemon.start(
            folder.resolve("home"),
            "device.id=gate-7",
            "device.fact.site=north",
            "trust.auth=open-sesame",
            "limits.package=20M",
            "mqtt.url=" + broker.url(),
            "mqtt.groups=all,gates",
            "mqtt.download-hosts=127.0.0.1",
            "mqtt.download-timeout=1h");
  }

  @BeforeEach
  void connected() {
    daemon.until("the device is connected", () -> report().state() == Health.State.UP);
  }

  @AfterAll
  void stop() {
    daemon.close();
    broker.close();
    server.close();
  }

  @Test
  void aFileFromMosquittoPubRunsAndItsReplyAndReceiptArePublished() throws IOException {
    Mosquitto.Mailbox replies = broker.mailbox(DEVICE + "out/default/hello.txt");
    Mosquitto.Mailbox receipts = broker.mailbox(DEVICE + "out/default/hello.receipt.json");
    broker.publish(DEVICE + "in/hello.wpk", "-f", pack("hello", "echo grüß dich"));

    Receipt receipt = Receipt.parse(receipts.next());
    assertThat(receipt.status()).isEqualTo(Status.SUCCEEDED);
    assertThat(receipt.source()).isEqualTo("mqtt");
    assertThat(replies.next()).isEqualTo("grüß dich\n");
  }

  @Test
  void theBrokerConfersNoTrust() throws IOException {
    Path unsigned = Packages.script(folder.resolve("stranger.wpk"), "echo in");
    Shell.Result pushed = Shell.run(push(unsigned));

    assertThat(pushed.exitCode()).isEqualTo(3);
    assertThat(pushed.err()).contains("gate-7: rejected", "not signed");
  }

  @Test
  void aRepeatedRequestGetsItsReceiptAgainAndANewKeyOrContentRunsAnew() throws IOException {
    Path file = pack("again", "echo one");
    String first = ask("k1", "again.wpk", "-f", file).job();

    assertThat(ask("k1", "again.wpk", "-f", file).job()).isEqualTo(first);
    assertThat(ask("k2", "again.wpk", "-f", file).job()).isNotEqualTo(first);
    assertThat(ask("k1", "again.wpk", "-f", pack("again", "echo two")).job()).isNotEqualTo(first);
    assertThat(arrivals("again")).isEqualTo(3);
  }

  @Test
  void aRequestToTheDeviceAndBothItsGroupsRunsOnce() throws IOException {
    Path file = pack("thrice", "true");
    for (String to : List.of("wpkg/groups/all/", "wpkg/groups/gates/", DEVICE)) {
      broker.publish(to + "in/k/thrice.wpk", "-f", file);
    }
    drain();

    assertThat(daemon.receipt("thrice").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(arrivals("thrice")).isEqualTo(1);
  }

  @Test
  void anOfflineDeviceGetsItsPackagesAfterABrokerRestartButNoneOfAGroupItLeft() throws Exception {
    Json presence = Json.parse(broker.next(DEVICE + "presence"));
    assertThat(presence.flag("online")).isTrue();
    assertThat(presence.object("facts").text("site")).isEqualTo("north");
    daemon.kill();
    daemon.until(
        "the will is retained", () -> !Json.parse(broker.next(DEVICE + "presence")).flag("online"));

    Path many = pack("many", "true");
    for (int key = 0; key < 25; key++) {
      broker.publish("wpkg/groups/all/in/" + key + "/many.wpk", "-f", many);
    }
    broker.publish("wpkg/groups/gates/in/k/left.wpk", "-f", pack("left", "true"));
    Path log = folder.resolve("waiting.log");
    Process waiting =
        push(pack("late", "echo at last"))
            .redirectErrorStream(true)
            .redirectOutput(log.toFile())
            .start();
    try {
      daemon.until("push waits", () -> Shell.text(log).contains("offline"));
      broker.stop();
      broker.start();
      daemon.set("mqtt.groups=all").start();
      assertThat(waiting.waitFor(90, TimeUnit.SECONDS)).isTrue();
      assertThat(waiting.exitValue()).as(Shell.text(log)).isZero();
    } finally {
      waiting.destroyForcibly();
    }
    connected();
    drain();

    assertThat(Shell.text(log)).contains("at last");
    assertThat(List.of(arrivals("late"), arrivals("many"), arrivals("left")))
        .containsExactly(1, 25, 0);
    ProcessBuilder toLeftGroup =
        broker.publisher("wpkg/groups/gates/in/k/left.wpk", "-m", "x", "-V", 5, "-d");
    assertThat(Shell.run(toLeftGroup).out()).as("no matching subscribers").contains("RC:16");
    daemon.stop();
    assertThat(Json.parse(broker.next(DEVICE + "presence")).flag("online")).isFalse();
    daemon.set("mqtt.groups=all,gates").start();
  }

  @Test
  void aReceiptWaitsInTheJournalWhileTheBrokerIsDown() throws IOException {
    Mosquitto.Mailbox receipts = broker.mailbox(DEVICE + "out/k/slow.receipt.json");
    broker.publish(DEVICE + "in/k/slow.wpk", "-f", pack("slow", "sleep 1"));
    daemon.logged("slow.wpk: received");
    broker.stop();
    String job = daemon.receipt("slow").job();
    daemon.until("the loss is noticed", () -> report().state() == Health.State.WAITING);
    broker.start();

    assertThat(Receipt.parse(receipts.next()).job()).isEqualTo(job);
    assertThat(arrivals("slow")).isEqualTo(1);
  }

  @Test
  void pushGetsItsReceiptAlthoughTheBrokerIsKilledAndForgetsEverything() throws Exception {
    Path output = folder.resolve("forgotten.out");
    Process waiting =
        push(pack("forgotten", "sleep 1; echo $WPKG_JOB")).redirectOutput(output.toFile()).start();
    try {
      daemon.logged("forgotten.wpk: received");
      broker.kill();
      Files.deleteIfExists(folder.resolve("broker/mosquitto.db"));
      broker.start();
      assertThat(waiting.waitFor(90, TimeUnit.SECONDS)).isTrue();
    } finally {
      waiting.destroyForcibly();
    }

    assertThat(output).hasContent(daemon.receipt("forgotten").job());
    assertThat(arrivals("forgotten")).isEqualTo(1);
  }

  @Test
  void aRetainedMessageRunsOnceEvenAfterItsJobIsPruned() throws IOException {
    String[] settings = {
      "device.id=pump-2",
      "trust.auth=open-sesame",
      "history.jobs=1",
      "mqtt.url=" + broker.url(),
      "mqtt.groups=pumps"
    };
    try (Daemon pump = new Daemon(folder.resolve("pump"), settings)) {
      broker.publish("wpkg/groups/pumps/in/v1/kept.wpk", "-r", "-f", pack("kept", "true"));
      pump.start().logged("delivered to mqtt:///v1");
      pump.run(pack("newer", "true"));
      pump.stop();
      pump.set("mqtt.url=").start();
      pump.until("the job is pruned", () -> pump.jobs().size() == 1);
      pump.stop();
      // A new session, so the broker sends what it retains again.
      pump.set("mqtt.url=" + broker.url()).set("mqtt.client-id=another").start();
      pump.until(
          "it is online",
          () -> Json.parse(broker.next("wpkg/devices/pump-2/presence")).flag("online"));
      broker.publish("wpkg/devices/pump-2/in/last.wpk", "-f", pack("last", "true"));
      pump.receipt("last");

      assertThat(pump.log()).containsOnlyOnce("kept.wpk: received");
    }
  }

  @Test
  void largeRepliesAndNamesWithWildcardsArriveWhole() throws IOException {
    Path file =
        pack(
            "c++ #1",
            "seq 300000 > \"$WPKG_OUTDIR/a+b #2 100%.log\"; : > \"$WPKG_OUTDIR/empty\"; echo ok");

    assertThat(Shell.run(push(file)).ok().out()).isEqualTo("ok\n");
    assertThat(folder.resolve("replies/gate-7/a+b #2 100%.log"))
        .hasSameBinaryContentAs(daemon.outbox().resolve("a+b #2 100%.log"));
    assertThat(folder.resolve("replies/gate-7/empty")).isEmptyFile();
  }

  @Test
  void aLargePackageTravelsAsALinkAndIsRefusedInline() throws IOException {
    Path file = large("big", 9 << 20);
    Shell.Result inline = Shell.run(push(file));
    assertThat(inline.exitCode()).isEqualTo(2);
    assertThat(inline.err()).contains("8M", "--url");
    assertThat(ask("k", "big.wpk", "-f", file).error().code()).isEqualTo("too-large");

    assertThat(
            Shell.run(push(file, "--url", server.redirect(server.serve(file) + "?token=hush")))
                .ok()
                .out())
        .isEqualTo("whole\n");
    assertThat(daemon.log()).doesNotContain("hush");
  }

  @Test
  void aBrokenDownloadBlocksNothingAndResumesAfterAKill() throws IOException {
    Path file = large("resumed", 1 << 20);
    Mosquitto.Mailbox receipts = broker.mailbox(DEVICE + "out/k/resumed.receipt.json");
    server.breakOffAt(300_000);
    broker.publish(
        DEVICE + "in/k/resumed.wpk.json", "-m", link(server.serve(file), Digests.sha256(file)));
    daemon.logged("will be resumed");
    drain();
    daemon.kill();
    server.breakOffAt(Integer.MAX_VALUE);
    daemon.start();

    assertThat(Receipt.parse(receipts.next()).status()).isEqualTo(Status.SUCCEEDED);
    assertThat(server.offsets(file)).containsOnlyOnce(0).endsWith(300_000);
    daemon.until(
        "the download is gone", () -> Folders.list(daemon.state().resolve("downloads")).isEmpty());
  }

  @Test
  void aLinkThatCannotWorkEndsInAReceipt() throws IOException {
    Path file = pack("linked", "true");
    String url = server.serve(file);
    String digest = Digests.sha256(file);
    Map<String, String> codes = new LinkedHashMap<>();
    codes.put("not json", "bad-request");
    codes.put(link(file.toUri().toString(), digest), "bad-request");
    codes.put(link(url + "HALF", digest).replace("HALF", "\\ud800"), "bad-request");
    codes.put(link(url.replace("127.0.0.1", "localhost"), digest), "download-refused");
    codes.put(
        link(server.redirect(url.replace("127.0.0.1", "localhost")), digest), "download-refused");
    codes.put(link(server.redirect(file.toUri().toString()), digest), "download-failed");
    codes.put(link(url + "-missing", digest), "download-failed");
    codes.put(Json.parse(link(url, digest)).put("size", 1L << 30).toString(), "too-large");
    codes.forEach(
        (message, code) ->
            assertThat(ask("k", "linked.wpk.json", "-m", message).error().code())
                .as(message)
                .isEqualTo(code));
    assertThat(server.offsets(file)).isEmpty();

    Receipt wrong = ask("k", "linked.wpk.json", "-m", link(url, "0".repeat(64)));
    assertThat(wrong.error().code()).isEqualTo("download-mismatch");
    assertThat(wrong.toJson().toString()).doesNotContain(digest);
    assertThat(ask("k", "linked.wpk.json", "-m", link(url, digest)).status())
        .isEqualTo(Status.SUCCEEDED);
  }

  @Test
  void aNewerLinkOutlivesTheFailureOfTheOneBeingFetched() throws Exception {
    Path file = pack("renewed", "echo fetched");
    String digest = Digests.sha256(file);
    CompletableFuture<Void> asked = new CompletableFuture<>();
    CompletableFuture<Void> renewed = new CompletableFuture<>();
    String topic = DEVICE + "in/k/renewed.wpk.json";
    try {
      broker.publish(topic, "-m", link(server.refuseLate(asked, renewed), digest));
      daemon.until("the first link is tried", asked::isDone);
      broker.publish(topic, "-m", link(server.serve(file), digest));
      drain();
    } finally {
      renewed.complete(null);
    }

    assertThat(daemon.receipt("renewed").status()).isEqualTo(Status.SUCCEEDED);
  }

  @Test
  void aTopicWithoutAPackageNameIsAnswered() {
    Mosquitto.Mailbox receipts = broker.mailbox(DEVICE + "out/odd/#");
    broker.publish(DEVICE + "in/odd/..%2F..%2Fx.wpk", "-m", "x");

    assertThat(Receipt.parse(receipts.next()).error().code()).isEqualTo("bad-request");
  }

  private Health.Report report() throws IOException {
    return Health.read(Home.at(daemon.home())).stream()
        .filter(report -> report.name().equals("mqtt"))
        .findFirst()
        .orElseThrow();
  }

  private Receipt ask(String key, String name, Object... options) {
    Mosquitto.Mailbox receipts =
        broker.mailbox(DEVICE + "out/" + key + "/" + name.replaceFirst("\\.wpk.*", Receipt.SUFFIX));
    broker.publish(DEVICE + "in/" + key + "/" + name, options);
    return Receipt.parse(receipts.next());
  }

  /** Messages are taken in order, so one more answer shows that all before it are through. */
  private void drain() throws IOException {
    ask(UUID.randomUUID().toString(), "drain.wpk", "-f", pack("drain", "true"));
  }

  private int arrivals(String stem) {
    return (int)
        daemon.log().lines().filter(line -> line.contains(" " + stem + ".wpk: received")).count();
  }

  private ProcessBuilder push(Path file, String... options) {
    ProcessBuilder push =
        Wpkg.builder("push", file, broker.url() + "/gate-7", "--deadline", "90s")
            .directory(folder.toFile());
    push.command(Stream.concat(push.command().stream(), Stream.of(options)).toList());
    return push;
  }

  private Path pack(String stem, String script) throws IOException {
    return Packages.script(folder.resolve(stem + ".wpk"), script, AUTH);
  }

  private Path large(String stem, int bytes) throws IOException {
    Path file = folder.resolve(stem + ".wpk");
    Path source =
        Packages.folder(file, "test $(wc -c < payload) = " + bytes + " && echo whole", AUTH);
    Shell.sh(source, "head -c $1 /dev/urandom > payload; tar -cf \"$2\" .", bytes, file).ok();
    return file;
  }

  private static String link(String url, String sha256) {
    return new Json().put("url", url).put("sha256", sha256).toString();
  }
}
