package dev.wpkg.faults;

import dev.wpkg.faults.KillTraffic.Way;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.hawkbit.HawkbitSender;
import dev.wpkg.transport.sms.SmsSender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.TimeUnit;

/** One daemon, its sources and its kills. */
final class KillCampaign {
  /** A shorter campaign goes without SMS, as each run of gammu takes seconds. */
  private static final int KILLS_FOR_SMS = 20;

  private static final int LONGEST_DELAY_MILLIS = 120;

  private final Path folder;
  private final int kills;
  private final long seed;
  private final Path share;
  private final Daemon daemon;
  private final List<Way> ways = new ArrayList<>();
  private volatile boolean ready;
  private long startMillis;

  KillCampaign(Path folder, int kills, long seed) throws IOException {
    this.folder = folder;
    this.kills = kills;
    this.seed = seed;
    share = Files.createDirectories(folder.resolve("share"));
    daemon =
        new Daemon(
            folder.resolve("home"),
            "ftp.port=" + Shell.freePort(),
            "ssh.port=" + Shell.freePort(),
            "http.port=" + Shell.freePort(),
            "obex.tcp-port=" + Shell.freePort());
  }

  /** Runs and audits it, and returns the counts. */
  String run() throws Exception {
    try (Mosquitto broker = Mosquitto.start(folder.resolve("broker"));
        HawkbitSender hawkbit = new HawkbitSender(daemon);
        SmsSender sms =
            kills < KILLS_FOR_SMS ? null : new SmsSender(daemon, folder.resolve("modem"));
        KillTraffic traffic = new KillTraffic(daemon, folder);
        daemon) {
      daemon.set("mqtt.url=mqtt://127.0.0.1:" + broker.port());
      addRoute();
      start();
      daemon.until("it has subscribed", this::hasSubscribed);
      addClients(broker);
      addHawkbit(hawkbit);
      if (sms != null) {
        addSms(sms, traffic);
      }
      ways.forEach(way -> traffic.start(way, seed));
      try {
        killRepeatedly(traffic);
        daemon.until(
            "every way has carried a package",
            () -> ways.stream().allMatch(way -> traffic.startsBy(way.name()) > 0));
      } finally {
        traffic.stop();
      }
      daemon.until(
          "every source is empty, and every acknowledged package answered",
          () ->
              !hawkbit.isBusy()
                  && (sms == null || !sms.isBusy())
                  && Folders.list(share).isEmpty()
                  && traffic.acknowledged.stream().allMatch(traffic::isAnswered));
      daemon.until("nothing is pending", this::isIdle);

      KillAudit audit = new KillAudit(daemon, traffic);
      String counts = audit.check();
      for (Receipt receipt : audit.receipts()) {
        if (receipt.source().equals("hawkbit")) {
          hawkbit.assertReported(receipt.packageName(), receipt.status() == Status.SUCCEEDED);
        }
      }
      return "%d kills, seed %d: %s".formatted(kills, seed, counts);
    }
  }

  /** Kills follow events and not the clock, so that they hit work on a machine of any speed. */
  private void killRepeatedly(KillTraffic traffic) throws Exception {
    Random random = new Random(seed);
    int turn = 0;
    for (int kill = 1; kill <= kills; kill++) {
      if (!ready) {
        Thread.sleep((long) (startMillis * random.nextDouble(0.1, 0.9)));
      } else if (kill % 12 == 0) {
        // A slow way would never get through in the short lives, so each in turn is waited for.
        String way = ways.get(turn++ % ways.size()).name();
        int starts = traffic.startsBy(way);
        daemon.until("a job from " + way + " starts", () -> traffic.startsBy(way) > starts);
      } else {
        int events = traffic.events() + random.nextInt(1, 6);
        daemon.until("the traffic goes on", () -> traffic.events() >= events);
      }
      Thread.sleep(random.nextInt(LONGEST_DELAY_MILLIS));
      ready = false;
      daemon.kill();
      // About half of the kills fall into start-up and recovery.
      if (kill < kills && (kill + 1) % 12 != 0 && random.nextInt(5) < 3) {
        daemon.launch();
      } else {
        start();
      }
    }
  }

  private void start() throws IOException {
    long before = System.nanoTime();
    daemon.start();
    startMillis = TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - before);
    ready = true;
  }

  private void addRoute() throws IOException {
    Files.writeString(
        Files.createDirectories(daemon.etc().resolve("routes")).resolve("share.yaml"),
        """
        - route:
            id: share
            from:
              uri: file:%s?includeExt=wpk&delete=true&initialDelay=0&delay=300
              steps:
                - to: direct:intake
        """
            .formatted(share));
    ways.add(
        new Way(
            "route",
            () -> true,
            null,
            file -> {
              Files.move(file, share.resolve(file.getFileName()));
              return true;
            }));
  }

  private void addClients(Mosquitto broker) throws IOException {
    Senders senders = new Senders(daemon, folder);
    senders.add(
        "mqtt",
        "mosquitto_pub -h 127.0.0.1 -p "
            + broker.port()
            + " -q 1 -f $1 -t wpkg/devices/test-device/in/${1##*/}/${1##*/}");
    // obexftp's exit code is the same after a success and a failure.
    senders.add(
        "obex",
        "{ timeout 60 obexftp -n 127.0.0.1:"
            + daemon.port("obex")
            + " -U none -H -S -p $1 2>&1 || true; } | grep -a 'Sending.*done'");
    for (String way : senders.ways()) {
      boolean takesAtAnyTime = way.equals("inbox") || way.equals("mqtt");
      ways.add(
          new Way(
              way,
              () -> ready || takesAtAnyTime,
              null,
              file -> senders.send(way, file).exitCode() == 0));
    }
  }

  private void addHawkbit(HawkbitSender hawkbit) {
    ways.add(
        new Way(
            "hawkbit",
            () -> !hawkbit.isBusy(),
            null,
            file -> {
              hawkbit.assign(file);
              return true;
            }));
  }

  private void addSms(SmsSender sms, KillTraffic traffic) {
    Path key = Packages.key(folder.resolve("ops"));
    daemon.trust(key, "network", "write:" + traffic.data);
    ways.add(
        new Way(
            "sms",
            () -> true,
            key,
            file -> {
              sms.send(file);
              return true;
            }));
  }

  private boolean hasSubscribed() throws IOException {
    return Health.read(Home.at(daemon.home())).stream()
        .anyMatch(report -> report.name().equals("mqtt") && report.state() == Health.State.UP);
  }

  private boolean isIdle() {
    Json status = daemon.wpkg("status", "--json").json();
    return status.object("jobs").number("queued")
            + status.object("jobs").number("running")
            + status.object("deliveries").number("pending")
        == 0;
  }
}
