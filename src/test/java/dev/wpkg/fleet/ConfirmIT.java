package dev.wpkg.fleet;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Digests;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.PrivateNetwork;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

/**
 * Four real daemons, each in a network namespace of its own and reached another way. Their service
 * "net" applies a staged file: it sets the address, and the port from which a client is heard.
 */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class ConfirmIT {
  private static final List<String> WAYS = List.of("ssh", "ftp", "http", "mqtt");
  private static final String BROKER = "10.9.0.1";

  private final Map<String, Daemon> daemons = new LinkedHashMap<>();
  private Path folder;
  private Path config;
  private Path inventory;
  private PrivateNetwork network;
  private PrivateNetwork.Machine operator;

  @BeforeAll
  void start(@TempDir Path scratch) throws IOException {
    folder = scratch;
    config = Files.createDirectory(folder.resolve("config"));
    network = new PrivateNetwork();
    operator = network.add(BROKER + "/24");
    Path brokerConfig =
        Files.write(
            folder.resolve("mosquitto.conf"),
            List.of(
                "listener 1883 " + BROKER,
                "allow_anonymous true",
                "user " + System.getProperty("user.name")));
    network.start(
        Shell.builder(operator.user(Host.program("mosquitto").orElseThrow(), "-c", brokerConfig))
            .redirectErrorStream(true)
            .redirectOutput(folder.resolve("broker.log").toFile()));
    Path key = Packages.key(Files.createDirectories(folder.resolve(".ssh")).resolve("id_ed25519"));
    for (String way : WAYS) {
      PrivateNetwork.Machine machine = network.add(address(way) + "/24");
      Path own = Files.createDirectory(config.resolve(way));
      Files.writeString(own.resolve("net"), "");
      Path service =
          Files.writeString(
              folder.resolve(way + ".service"),
              """
          #!/bin/sh -e
          [ "$1" = restart ] || exit 0
          PATH=$PATH:/usr/sbin:/sbin
          address=%s
          . %s
          ip -4 address flush dev eth0
          ip address add $address/24 dev eth0
          """
                  .formatted(address(way), own.resolve("net")));
      Files.setPosixFilePermissions(service, PosixFilePermissions.fromString("rwx------"));
      Daemon daemon =
          new Daemon(
              folder.resolve(way),
              "device.id=" + way,
              "listen=0.0.0.0",
              "ssh.port=off",
              "ftp.port=off",
              "http.port=off",
              "trust.auth=open-sesame",
              "service.command=" + service,
              "trust.unsigned-grants=service:net,reboot,write:" + config,
              "reboot.boot-id-file=" + Files.writeString(folder.resolve("boot_id"), "first"),
              "reboot.command=touch " + folder.resolve(way + ".reboot"),
              way.equals("mqtt") ? "mqtt.url=mqtt://" + BROKER : way + ".port=4000");
      Files.copy(
          Path.of(key + ".pub"), Files.createDirectories(daemon.etc()).resolve("authorized_keys"));
      daemons.put(way, daemon);
      daemon.launchedBy(machine.admin(Wpkg.LAUNCHER)).launch();
    }
    daemons.values().forEach(daemon -> daemon.until("it is ready", daemon::isReady));
    daemons.get("mqtt").logged("connected to");
    Files.writeString(
        folder.resolve(".ssh/known_hosts"),
        "["
            + address("ssh")
            + "]:4000 "
            + Files.readString(daemons.get("ssh").etc().resolve("ssh_host_key.pub")));
    inventory =
        Files.write(folder.resolve("fleet.txt"), WAYS.stream().map(ConfirmIT::target).toList());
  }

  @AfterAll
  void stop() {
    daemons.values().forEach(Daemon::close);
    network.close();
  }

  @Test
  void aChangeThatBreaksTheAddressIsUndoneAndTheDeviceAnswersAgain() throws IOException {
    Json report = Shell.run(push(change("breaks", "address=10.77.0.1", "3s"))).json();

    assertThat(codes(report)).containsOnly("not-confirmed");
    WAYS.forEach(
        way -> assertThat(config.resolve(way).resolve("net")).content().doesNotContain("10.77"));
  }

  @Test
  void aHarmlessChangeIsConfirmedThoughItSilentlyKillsTheOldConnections() throws IOException {
    // The device's packets to the ports that it is talking to vanish, as behind a new NAT.
    String killsConnections =
        "for port in $(ss -Htn state established | sed -E 's/.*:([0-9]+) *$/\\1/' | sort -u); do"
            + " if [ $port = 1883 ]; then ip rule add blackhole sport $(ss -Htn state established | sed -E 's/.*:([0-9]+) .*:1883.*/\\1/');"
            + " else ip rule add blackhole dport $port; fi; done";

    Json report = Shell.run(push(change("harmless", killsConnections, "10m"))).ok().json();

    assertThat(codes(report)).containsOnly("succeeded");
    for (String way : WAYS) {
      assertThat(config.resolve(way).resolve("net")).hasContent(killsConnections);
      assertThat(daemons.get(way).log())
          .containsPattern("harmless.wpk: waiting 10m to be confirmed");
      Files.writeString(config.resolve(way).resolve("net"), "");
    }
  }

  @Test
  void aJobIsConfirmedAfterItsReboot() throws IOException {
    Path file =
        Packages.script(
            folder.resolve("reboots.wpk"),
            "true",
            "%wpkg-auth: open-sesame",
            "%wpkg-needs: reboot",
            "%wpkg-confirm: 10m");
    CompletableFuture<Shell.Result> push = inBackground(push(file));
    daemons.forEach(
        (way, daemon) ->
            daemon.until("it reboots", () -> Files.exists(folder.resolve(way + ".reboot"))));
    daemons.values().forEach(Daemon::kill);
    Files.writeString(folder.resolve("boot_id"), "second");
    for (Daemon daemon : daemons.values()) {
      daemon.launch();
    }

    assertThat(codes(push.join().ok().json())).containsOnly("succeeded");
  }

  @Test
  void withNoConfirmItWaitsForAUserAndAStrangerOnTheBrokerChangesNothing() throws IOException {
    Path file = change("manual", "true", "10m");
    CompletableFuture<Shell.Result> push = inBackground(push(file, "--no-confirm"));
    Map<String, String> jobs = unconfirmed("manual");
    String topic =
        operator
            .sh("mosquitto_sub -h " + BROKER + " -t 'wpkg/devices/mqtt/in/#' -C 1 -W 120 -F %t")
            .ok()
            .out()
            .strip();
    String key = topic.split("/", -1)[4];

    for (String guess : key.split("\\.", -1)) {
      Json wish =
          new Json()
              .put("sha256", Digests.sha256(file))
              .put("round", 0)
              .put("have", new Json())
              .put("confirm", guess)
              .put("withdraw", guess);
      assertThat(
              operator
                  .sh(
                      "mosquitto_rr -h %s -t %s -e wpkg/devices/mqtt/out/%s/.state -W 120 -m '%s'"
                          .formatted(BROKER, topic, key, wish))
                  .ok()
                  .out())
          .contains("unconfirmed");
    }
    operator
        .sh(
            "ssh -F /dev/null -o UserKnownHostsFile=%1$s/known_hosts -i %1$s/id_ed25519 -p 4000 wpkg@%2$s cancel %3$s"
                .formatted(folder.resolve(".ssh"), address("ssh"), jobs.get("ssh")))
        .ok();
    operator
        .sh(
            "curl -sS -u wpkg:%s -Q 'SITE CANCEL %s' %s/"
                .formatted(Daemon.PASSWORD, jobs.get("ftp"), target("ftp")))
        .ok();
    daemons.get("http").wpkg("confirm", jobs.get("http")).ok();
    daemons.get("mqtt").wpkg("cancel", jobs.get("mqtt")).ok();

    assertThat(codes(push.join().json()))
        .containsExactly("cancelled", "cancelled", "succeeded", "cancelled");
    assertThat(push.join().err()).contains("wpkg confirm " + jobs.get("mqtt"));
  }

  @Test
  void aJobThatIsStillQueuedAtTheDeadlineIsWithdrawnAndSentAgainOnResuming() throws IOException {
    Path blocker = change("blocker", "true", "10m");
    for (Daemon daemon : daemons.values()) {
      daemon.drop(blocker);
    }
    Map<String, String> blockers = unconfirmed("blocker");
    Path file = Packages.script(folder.resolve("late.wpk"), "echo ran", "%wpkg-auth: open-sesame");

    // A loaded machine may not even log in within the first deadline.
    Json report;
    int seconds = 4;
    do {
      report =
          Shell.run(wpkg("rollout", file, "--inventory", inventory, "--deadline=" + seconds + "s"))
              .json();
      seconds *= 2;
    } while (codes(report).contains("deadline") && seconds < 100);
    blockers.forEach((way, job) -> daemons.get(way).wpkg("cancel", job).ok());

    assertThat(codes(report)).containsOnly("withdrawn");
    assertThat(codes(Shell.run(wpkg("rollout", file, "--inventory", inventory)).ok().json()))
        .containsOnly("succeeded");
    for (Daemon daemon : daemons.values()) {
      daemon.logged("late.wpk: succeeded");
      assertThat(daemon.log()).containsOnlyOnce("late.wpk: succeeded");
    }
  }

  /** Waits until the package's job is unconfirmed everywhere, and returns the jobs. */
  private Map<String, String> unconfirmed(String stem) {
    Pattern line = Pattern.compile(stem + ".wpk: waiting .* wpkg confirm (\\S+)");
    Map<String, String> jobs = new HashMap<>();
    daemons.forEach(
        (way, daemon) -> {
          daemon.until("it waits to be confirmed", () -> line.matcher(daemon.log()).find());
          jobs.put(way, line.matcher(daemon.log()).results().findFirst().orElseThrow().group(1));
        });
    return jobs;
  }

  private Path change(String stem, String content, String time) throws IOException {
    Path source = Files.createDirectory(folder.resolve(stem));
    Files.writeString(source.resolve("net"), content + "\n");
    Files.write(
        source.resolve("wpkg.pif"),
        List.of(
            "%wpkg-version: 3",
            "%wpkg-auth: open-sesame",
            "%wpkg-needs: service:net, write:" + config,
            "%wpkg-restart: net",
            "%wpkg-confirm: " + time,
            "%wpkg-prepare:",
            "cp net " + config + "/$WPKG_DEVICE_ID/"));
    return Packages.tar(source, folder.resolve(stem + ".wpk"));
  }

  private ProcessBuilder push(Path file, String... options) {
    return wpkg(
        Stream.of(
                Stream.<Object>of("push", file),
                WAYS.stream().map(ConfirmIT::target),
                Stream.of(options))
            .flatMap(words -> words)
            .toArray());
  }

  private ProcessBuilder wpkg(Object... words) {
    return TwoDevices.asOperator(
        operator.wpkg(Stream.concat(Stream.of(words), Stream.of("--json")).toArray()), folder);
  }

  private static CompletableFuture<Shell.Result> inBackground(ProcessBuilder command) {
    return CompletableFuture.supplyAsync(() -> Shell.run(command));
  }

  /** Returns each device's error code, or its status if it has none. */
  private static List<String> codes(Json report) {
    return report.list("devices", Json.class).stream()
        .map(
            device ->
                device
                    .find("error", Json.class)
                    .map(error -> error.text("code"))
                    .orElse(device.text("status")))
        .toList();
  }

  private static String address(String way) {
    return "10.9.0." + (10 + WAYS.indexOf(way));
  }

  private static String target(String way) {
    return way.equals("mqtt") ? "mqtt://" + BROKER + "/mqtt" : way + "://" + address(way) + ":4000";
  }
}
