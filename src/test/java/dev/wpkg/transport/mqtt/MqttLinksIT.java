package dev.wpkg.transport.mqtt;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.format.PackageName;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.LargePackages;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SlowLink;
import dev.wpkg.testing.StockServer;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.DriverManager;
import java.sql.Statement;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A device behind a poor link, or with a strict Mosquitto. */
class MqttLinksIT {
  private static final String DEVICE = "wpkg/devices/gate-7/";

  @TempDir Path folder;
  private Mosquitto broker;
  private SlowLink link;
  private Daemon daemon;

  @AfterEach
  void stop() throws IOException {
    daemon.close();
    link.close();
    broker.close();
  }

  @Test
  void aMessageThatOutlastsTheKeepAliveArrivesOnceAndSoDoesTheNext() throws IOException {
    start(List.of(), "mqtt.keep-alive=5s");
    link.bytesPerSecond(50_000);

    Shell.Result pushed = Shell.run(push(large("slow", 600_000, false))).ok();
    Shell.run(push(large("later", 10, false))).ok();

    assertThat(pushed.out()).isEqualTo("600000\n");
    assertThat(link.bytesDown()).as("push asked without sending it again").isLessThan(700_000);
    assertThat(broker.log()).containsOnlyOnce(" as wpkg-gate-7 ");
  }

  @Test
  void aLinkThatDropsConnectionsCarriesPackagesDownloadsAndRepliesOnceEach() throws IOException {
    start(List.of(), "mqtt.keep-alive=5s");
    link.bytesPerSecond(400_000).resetsAfter(200_000);

    Shell.run(push(large("inline", 150_000, true))).ok();
    Path linked = large("linked", 500_000, true);
    try (StockServer web = StockServer.nginx(folder.resolve("nginx"), "root " + folder + ";");
        SlowLink toWeb = new SlowLink(web.port()).bytesPerSecond(400_000).resetsAfter(150_000)) {
      Shell.run(push(linked, "--url", "http://127.0.0.1:" + toWeb.port() + "/linked.wpk")).ok();
      assertThat(toWeb.resets()).isPositive();
    }
    assertThat(link.resets()).isPositive();
    link.forgetsAfter(Duration.ofSeconds(1));
    daemon.until("the idle connection is forgotten", () -> link.forgotten() > 0);
    link.forgetsAfter(Duration.ofDays(1));
    Shell.run(push(large("later", 10, false))).ok();

    assertThat(folder.resolve("replies/gate-7/inline.bin"))
        .hasBinaryContent(LargePackages.payload(150_000));
    assertThat(folder.resolve("replies/gate-7/linked.bin"))
        .hasBinaryContent(LargePackages.payload(500_000));
    assertThat(daemon.jobs())
        .extracting(job -> job.text("package"))
        .containsExactly("inline.wpk", "linked.wpk", "later.wpk");
  }

  @Test
  @Tag("long")
  void aMessageThatNoConnectionCarriesGetsAReceiptAndHoldsUpNoOther() throws IOException {
    start(List.of());
    link.bytesPerSecond(20_000).resetsAfter(120_000);

    broker.publish(DEVICE + "in/k/huge.wpk", "-f", large("huge", 400_000, false));
    broker.publish(DEVICE + "in/k/later.wpk", "-f", large("later", 10, false));

    assertThat(daemon.receipt("huge").error().message()).contains("broke 8 times", "--url");
    assertThat(daemon.receipt("later").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(daemon.jobs()).hasSize(2);
  }

  @ParameterizedTest
  @ValueSource(strings = {"message_size_limit 131072", "max_packet_size 20000"})
  void aReplyAboveTheBrokersLimitComesInPiecesAndSuchAPackageIsTooLarge(String limit)
      throws IOException {
    start(List.of(limit));

    Shell.run(push(script("long", "seq 40000"))).ok();
    Shell.Result refused = Shell.run(push(large("large", 200_000, false), "--json"));

    assertThat(folder.resolve("replies/gate-7/long.txt"))
        .hasSameBinaryContentAs(daemon.outbox().resolve("long.txt"));
    assertThat(refused.exitCode()).as(refused.all()).isEqualTo(3);
    assertThat(refused.out()).contains("too-large", "--url");
    assertThat(broker.log()).containsOnlyOnce(" as wpkg-gate-7 ");
  }

  @Test
  void aBrokerWithoutRetainedMessagesOrAcknowledgementsWillDo() throws IOException {
    start(
        List.of("retain_available false", "max_qos 0", "log_type all"),
        "mqtt.groups=a,b,c,d,e,f,g,h,i,j");

    assertThat(Shell.run(push(script("plain", "echo plain"))).ok().out()).isEqualTo("plain\n");
    broker.publish("wpkg/groups/j/in/last.wpk", "-q", 0, "-f", script("last", "true"));

    assertThat(daemon.receipt("last").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(broker.log().split("Received SUBSCRIBE from wpkg-gate-7", -1))
        .as("11 filters take two packets")
        .hasSize(3);
  }

  @Test
  void pushAsksForWhatAFullQueueHasDropped() throws IOException {
    start(
        List.of(
            "max_inflight_messages 1",
            "max_queued_messages 2",
            "max_packet_size 20000",
            "log_type all"));
    try (SlowLink operator = new SlowLink(broker.port()).bytesPerSecond(100_000)) {
      ProcessBuilder push = push(script("flood", "seq 20000"));
      push.command().replaceAll(word -> word.replace(":" + broker.port(), ":" + operator.port()));

      Shell.run(push).ok();
    }

    assertThat(broker.log()).contains("Outgoing messages are being dropped");
    assertThat(folder.resolve("replies/gate-7/flood.txt"))
        .hasSameBinaryContentAs(daemon.outbox().resolve("flood.txt"));
    assertThat(daemon.jobs()).hasSize(1);
  }

  @Test
  void pushSendsAgainWhatTheDeviceSaysItNeverGot() throws Exception {
    start(List.of("log_type all"));
    daemon.stop();
    Process push =
        push(script("lost", "true"))
            .redirectErrorStream(true)
            .redirectOutput(folder.resolve("push.log").toFile())
            .start();
    try {
      daemon.until("the broker has the request", () -> broker.log().contains("/lost.wpk'"));
      daemon.set("mqtt.client-id=new-session").start();
      assertThat(push.waitFor(Daemon.PATIENCE.toSeconds(), TimeUnit.SECONDS)).isTrue();
    } finally {
      push.destroyForcibly();
    }

    assertThat(push.exitValue()).as(Shell.text(folder.resolve("push.log"))).isZero();
    assertThat(broker.log()).contains("/" + Inquiry.UNKNOWN + "'");
    assertThat(daemon.jobs()).hasSize(1);
  }

  @Test
  void aMessageThatMeetsAnInternalErrorGetsAReceipt() throws Exception {
    start(List.of());
    String digest = "0".repeat(64);
    String download =
        new MqttRequest("k", PackageName.parse("odd.wpk").orElseThrow(), "", "").identity(digest);
    try (java.sql.Connection journal =
            DriverManager.getConnection("jdbc:sqlite:" + daemon.state().resolve("journal.db"));
        Statement damage = journal.createStatement()) {
      damage.execute("INSERT INTO marks VALUES ('mqtt-download', '" + download + "', 'damaged')");
    }
    Mosquitto.Mailbox receipts = broker.mailbox(DEVICE + "out/k/#");

    broker.publish(
        DEVICE + "in/k/odd.wpk.json",
        "-m",
        "{\"url\": \"http://127.0.0.1:%d/\", \"sha256\": \"%s\"}".formatted(link.port(), digest));

    assertThat(Receipt.parse(receipts.next()).error().code()).isEqualTo("internal-error");
  }

  @Test
  void aMessageThatCannotBeStoredGetsOneReceiptAndAStalledDownloadResumes() throws Exception {
    start(List.of(), "mqtt.keep-alive=5s", "mqtt.download-stall=5s");
    Path file = large("stalled", 20_000, false);
    try (FileServer web = new FileServer();
        java.sql.Connection journal =
            DriverManager.getConnection("jdbc:sqlite:" + daemon.state().resolve("journal.db"));
        Statement damage = journal.createStatement()) {
      damage.execute(
          "CREATE TRIGGER broken BEFORE INSERT ON marks WHEN new.value LIKE '%unstored.wpk%'"
              + " BEGIN SELECT raise(FAIL, 'a bad sector'); END");
      String message =
          new PackageLink(URI.create(web.stallOnce(file)), Digests.sha256(file), -1)
              .toJson()
              .toString();

      broker.publish(DEVICE + "in/k/unstored.wpk.json", "-m", message);
      broker.publish(DEVICE + "in/k/stalled.wpk.json", "-m", message);

      assertThat(daemon.receipt("unstored").error().code()).isEqualTo("io-error");
      assertThat(daemon.receipt("stalled").status()).isEqualTo(Status.SUCCEEDED);
      assertThat(web.offsets(file)).containsExactly(0, (int) Files.size(file) / 2);
      assertThat(daemon.log()).contains("will be resumed: Read timed out");
      assertThat(daemon.jobs()).hasSize(2);
    }
  }

  private void start(List<String> limits, String... settings) throws IOException {
    broker = Mosquitto.start(folder.resolve("broker"), limits.toArray(String[]::new));
    link = new SlowLink(broker.port());
    daemon =
        new Daemon(
            folder.resolve("home"),
            "device.id=gate-7",
            "ftp.port=off",
            "ssh.port=off",
            "http.port=off",
            "trust.auth=" + LargePackages.SECRET,
            "mqtt.url=mqtt://127.0.0.1:" + link.port());
    Stream.of(settings).forEach(daemon::set);
    daemon.start().logged("connected to mqtt");
  }

  private Path large(String stem, int bytes, boolean echoes) throws IOException {
    return LargePackages.make(folder.resolve(stem + ".wpk"), bytes, echoes);
  }

  private Path script(String stem, String script) throws IOException {
    return Packages.script(
        folder.resolve(stem + ".wpk"), script, "%wpkg-auth: " + LargePackages.SECRET);
  }

  private ProcessBuilder push(Path file, String... options) {
    ProcessBuilder push =
        Wpkg.builder(
            "push",
            file,
            broker.url() + "/gate-7",
            "--deadline",
            Daemon.PATIENCE.toSeconds() + "s");
    push.command(new ArrayList<>(push.command())).command().addAll(List.of(options));
    return push.directory(folder.toFile());
  }
}
