package dev.wpkg.faults;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Threads;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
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
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BooleanSupplier;

/**
 * Feeds a daemon by each way, one unanswered package at a time, and keeps what was seen outside the
 * daemon, where neither a kill nor an undo can erase it.
 */
final class KillTraffic implements AutoCloseable {
  final Map<String, KillPackage> packages = new ConcurrentHashMap<>();
  final Set<String> acknowledged = ConcurrentHashMap.newKeySet();

  /** How often each package's script has started. */
  final Map<String, Integer> starts = new ConcurrentHashMap<>();

  final Path data;
  final Path delivered;

  private final Daemon daemon;
  private final Path folder;
  private final String recipient;
  private final ServerSocket witness = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
  private final Map<String, Integer> startsByWay = new ConcurrentHashMap<>();
  private final AtomicInteger events = new AtomicInteger();
  private final List<CompletableFuture<Void>> feeders = new ArrayList<>();
  private volatile boolean sending = true;

  /** Sends a package, and tells whether it was acknowledged. */
  interface Sending {
    boolean send(Path file) throws IOException;
  }

  /** A way in, which sends only while it is {@code open}, and signs if it has a {@code key}. */
  record Way(String name, BooleanSupplier open, Path key, Sending sending) {}

  /** Has the daemon trust and decrypt the packages from its next start. */
  KillTraffic(Daemon daemon, Path folder) throws IOException {
    this.daemon = daemon;
    this.folder = folder;
    data = Files.createDirectory(folder.resolve("data"));
    delivered = Files.createDirectory(folder.resolve("delivered"));
    daemon
        .set("trust.auth=" + KillPackage.SECRET)
        .set("trust.unsigned-grants=network,write:" + data)
        .set("reply.roots=" + delivered);
    recipient =
        Shell.sh(
                Files.createDirectories(daemon.etc()),
                "age-keygen -o age_identity; age-keygen -y age_identity")
            .ok()
            .out()
            .strip();
    Threads.start("witness", this::noteStarts);
  }

  void start(Way way, long seed) {
    Random random = new Random(seed + way.name().hashCode());
    feeders.add(
        CompletableFuture.runAsync(
            () -> feed(way, random), work -> Threads.start(way.name(), work)));
  }

  /** Counts the starts of scripts and the acknowledgements. Fails if a sender has. */
  int events() {
    feeders.stream().filter(CompletableFuture::isDone).forEach(CompletableFuture::join);
    return events.get();
  }

  int startsBy(String way) {
    return startsByWay.getOrDefault(way, 0);
  }

  boolean isAnswered(String name) {
    return Files.exists(daemon.outbox().resolve(name + Receipt.SUFFIX));
  }

  /** Sends no more. The witness goes on listening. */
  void stop() {
    sending = false;
    feeders.forEach(CompletableFuture::join);
  }

  @Override
  public void close() throws IOException {
    sending = false;
    witness.close();
  }

  private void feed(Way way, Random random) {
    String revertible = null;
    try {
      for (int number = 0; sending; number++) {
        KillPackage next = KillPackage.random(way.name(), number, revertible, random);
        Path file = build(next, way);
        if (!waitUntil(way.open()) || !way.sending().send(file)) {
          Threads.sleep(Duration.ofMillis(200));
          continue;
        }
        acknowledged.add(next.name());
        events.incrementAndGet();
        if (waitUntil(() -> isAnswered(next.name()))) {
          revertible = revertibleAfter(next, revertible);
          Threads.sleep(Duration.ofMillis(random.nextInt(1500)));
        }
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** A revert that fails or is cut off must leave its job fit for another. */
  private String revertibleAfter(KillPackage answered, String before) {
    Status status;
    try {
      status =
          Receipt.parse(Files.readString(daemon.outbox().resolve(answered.name() + Receipt.SUFFIX)))
              .status();
    } catch (IOException withdrawnByASecondArrival) {
      return null;
    }
    if (status == Status.FAILED || status == Status.INTERRUPTED) {
      return before;
    }
    return answered.canBeReverted() ? answered.name() : null;
  }

  private boolean waitUntil(BooleanSupplier condition) throws IOException {
    while (sending && !condition.getAsBoolean()) {
      Threads.sleep(Duration.ofMillis(50));
    }
    return sending;
  }

  private Path build(KillPackage one, Way way) throws IOException {
    if (one.reverts() == null) {
      Path own = Files.createDirectory(data.resolve(one.name()));
      Files.writeString(own.resolve("changed"), "old\n");
      Files.writeString(own.resolve("removed"), "old\n");
    }
    Path source = Files.createDirectories(folder.resolve("sources").resolve(one.name()));
    Files.writeString(
        source.resolve("wpkg.pif"), one.manifest(data, delivered, witness.getLocalPort()));
    Path file = source.resolveSibling(one.name() + ".wpk");
    if (way.key() == null) {
      Packages.tar(source, file);
    } else {
      Wpkg.run("pack", source, "-o", file, "--key", way.key()).ok();
    }
    if (one.encrypted()) {
      Shell.sh(source, "age -r $1 -o sealed $2; mv sealed $2", recipient, file).ok();
    }
    packages.put(one.name(), one);
    return file;
  }

  private void noteStarts() {
    while (!witness.isClosed()) {
      try (Socket script = witness.accept()) {
        String name = new String(script.getInputStream().readAllBytes(), UTF_8).strip();
        if (!name.isEmpty()) {
          starts.merge(name, 1, Integer::sum);
          startsByWay.merge(packages.get(name).way(), 1, Integer::sum);
          events.incrementAndGet();
        }
      } catch (IOException endedOrKilled) {
        // The campaign is over, or the script was killed as it spoke.
      }
    }
  }
}
