package dev.wpkg.faults;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Home;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Health;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Kills the daemon at seeded moments while every network transport feeds it. The system properties
 * wpkg.kills and wpkg.seed give the number of kills and the seed.
 */
class KillIT {
  private static final int KILLS = Integer.getInteger("wpkg.kills", 4);
  private static final long SEED = Long.getLong("wpkg.seed", 1);

  /** Senders pause at this many unanswered packages, so that the queue ends soon after they do. */
  private static final int BACKLOG = 40;

  @TempDir Path folder;
  private final Map<String, String> acknowledged = new ConcurrentHashMap<>();
  private final List<String> starts = new CopyOnWriteArrayList<>();
  private final AtomicBoolean sending = new AtomicBoolean(true);
  private Path data;
  private Path delivered;

  @Test
  void nothingIsLostRunTwiceOrLeftHalfMade() throws Exception {
    data = Files.createDirectory(folder.resolve("data"));
    delivered = Files.createDirectory(folder.resolve("delivered"));
    try (ServerSocket witness = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
        Mosquitto broker = Mosquitto.start(folder.resolve("broker"));
        Daemon daemon =
            Daemon.start(
                folder.resolve("home"),
                "ftp.port=" + Shell.freePort(),
                "ssh.port=" + Shell.freePort(),
                "http.port=" + Shell.freePort(),
                "obex.tcp-port=" + Shell.freePort(),
                "mqtt.url=mqtt://127.0.0.1:" + broker.port(),
                "trust.auth=campaign",
                "trust.unsigned-grants=network,write:" + data,
                "reply.roots=" + delivered)) {
      Threads.start("witness", () -> noteStarts(witness));
      daemon.until(
          "it has subscribed",
          () ->
              Health.read(Home.at(daemon.home())).stream()
                  .anyMatch(
                      report -> report.name().equals("mqtt") && report.state() == Health.State.UP));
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
      List<CompletableFuture<Void>> traffic =
          senders.ways().stream()
              .map(
                  way ->
                      CompletableFuture.runAsync(
                          () -> feed(daemon, senders, way, witness.getLocalPort()),
                          work -> Threads.start(way, work)))
              .toList();
      try {
        killRepeatedly(daemon);
        daemon.until(
            "every way has carried a package",
            () -> acknowledged.values().containsAll(senders.ways()));
      } finally {
        sending.set(false);
        traffic.forEach(CompletableFuture::join);
      }
      daemon.until("every acknowledged package is answered", () -> unanswered(daemon) == 0);
      daemon.until(
          "nothing is pending",
          () -> {
            Json status = daemon.wpkg("status", "--json").json();
            return status.object("jobs").number("queued")
                    + status.object("jobs").number("running")
                    + status.object("deliveries").number("pending")
                == 0;
          });
      audit(daemon);
    }
  }

  private void killRepeatedly(Daemon daemon) throws Exception {
    Random random = new Random(SEED);
    for (int kill = 1; kill <= KILLS; kill++) {
      Thread.sleep(random.nextInt(2500));
      daemon.kill();
      // One kill in four falls into start-up and recovery.
      if (kill < KILLS && random.nextInt(4) == 0) {
        daemon.launch();
      } else {
        daemon.start();
      }
    }
  }

  private void feed(Daemon daemon, Senders senders, String way, int witness) {
    Random random = new Random(SEED + way.hashCode());
    try {
      Path own = Files.createDirectory(folder.resolve("from-" + way));
      for (int n = 0; sending.get() && n < 100 + 50 * KILLS; n++) {
        String name = way + "-" + n;
        String script =
            "bash -c 'echo $0 > /dev/tcp/127.0.0.1/%d' %s; cd %s; echo 1 > %2$s.first; sleep 0.0%d; echo 2 > %2$s.second; echo %2$s; exit %d"
                .formatted(witness, name, data, random.nextInt(5), random.nextInt(4) == 0 ? 1 : 0);
        Path source =
            Packages.folder(
                own.resolve(name + ".wpk"),
                script,
                "%wpkg-auth: campaign",
                "%wpkg-needs: network, write:" + data,
                "%wpkg-reply: file://" + delivered + "/");
        Shell.sh(
                source,
                "sed -i 's/version: 2/version: %d/' wpkg.pif".formatted(random.nextInt(2, 4)))
            .ok();
        Path file = Packages.tar(source, own.resolve(name + ".wpk"));
        if (senders.send(way, file).exitCode() == 0) {
          acknowledged.put(name, way);
        }
        do {
          Threads.sleep(Duration.ofMillis(300 + random.nextInt(900)));
        } while (sending.get() && unanswered(daemon) > BACKLOG && acknowledged.containsValue(way));
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private long unanswered(Daemon daemon) {
    return acknowledged.keySet().stream()
        .filter(name -> !Files.exists(daemon.outbox().resolve(name + Receipt.SUFFIX)))
        .count();
  }

  /** Each script reports its start here, where neither a kill nor an undo can erase it. */
  private void noteStarts(ServerSocket witness) {
    while (!witness.isClosed()) {
      try (Socket script = witness.accept()) {
        String name = new String(script.getInputStream().readAllBytes(), UTF_8).strip();
        if (!name.isEmpty()) {
          starts.add(name);
        }
      } catch (IOException endedOrKilled) {
        // The campaign is over, or the script was killed as it spoke.
      }
    }
  }

  private void audit(Daemon daemon) throws IOException {
    List<Receipt> receipts =
        daemon.jobs().stream().map(job -> Receipt.parse(job.toString())).toList();
    List<String> names =
        receipts.stream().map(receipt -> receipt.packageName().replace(".wpk", "")).toList();
    assertThat(names).doesNotHaveDuplicates().containsAll(acknowledged.keySet());
    assertThat(starts).doesNotHaveDuplicates();
    List<String> kept = new ArrayList<>();
    for (Receipt receipt : receipts) {
      String name = receipt.packageName().replace(".wpk", "");
      assertThat(receipt.status())
          .as(receipt.toString())
          .isIn(Status.SUCCEEDED, Status.FAILED, Status.INTERRUPTED);
      assertThat(daemon.receipt(name)).isEqualTo(receipt);
      assertThat(Receipt.parse(Shell.text(delivered.resolve(name + Receipt.SUFFIX))))
          .isEqualTo(receipt);
      receipt.replies().forEach(reply -> assertThat(delivered.resolve(reply)).hasContent(name));
      if (receipt.status() == Status.SUCCEEDED) {
        assertThat(starts).contains(name);
        assertThat(receipt.replies()).containsExactly(name + ".txt");
        kept.addAll(List.of(name + ".first", name + ".second"));
      }
    }
    assertThat(Folders.list(data)).map(Folders::name).containsExactlyInAnyOrderElementsOf(kept);
    assertThat(daemon.litter()).allMatch(path -> path.startsWith("state/uploads/waiting/"));
    System.out.printf(
        "%d kills, seed %d: %d acknowledged %s; receipts %s%n",
        KILLS,
        SEED,
        acknowledged.size(),
        acknowledged.values().stream()
            .collect(Collectors.groupingBy(way -> way, TreeMap::new, Collectors.counting())),
        receipts.stream()
            .collect(Collectors.groupingBy(Receipt::status, TreeMap::new, Collectors.counting())));
  }
}
