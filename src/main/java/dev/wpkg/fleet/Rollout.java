package dev.wpkg.fleet;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.UsageException;
import dev.wpkg.transport.mqtt.Broker;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Sends a package to one batch after another, until too many devices have failed. */
public final class Rollout implements AutoCloseable {
  private final Payload payload;
  private final Options options;
  private final RolloutState state;
  private final Progress progress;
  private final Map<Object, Carrier> carriers = new HashMap<>();
  private final Map<Payload, ByteBuffer> mqttBodies = new ConcurrentHashMap<>();
  private final Map<String, Result> results = new HashMap<>();
  private final Set<PushAttempt> underWay = new HashSet<>();
  private final BlockingQueue<Result> ended = new LinkedBlockingQueue<>();
  private final ExecutorService threads = Executors.newCachedThreadPool(Threads.named("device"));
  private final ScheduledThreadPoolExecutor timer =
      new ScheduledThreadPoolExecutor(1, Threads.named("deadline"));
  private volatile boolean interrupted;
  private int failures;
  private @Nullable Payload full;

  public Rollout(Payload payload, Options options, RolloutState state, Progress progress) {
    this.payload = payload;
    this.options = options;
    this.state = state;
    this.progress = progress;
    timer.setRemoveOnCancelPolicy(true);
  }

  /** Names the package for the devices that reject this one as {@code base-missing}. */
  @Internal
  public void fallBackTo(Payload fullPackage) {
    full = fullPackage;
  }

  /**
   * Runs the batches. A device that answered in an earlier run counts as it did then, unless it
   * failed and {@code retryFailed} is set.
   */
  public Report run(List<List<Target>> batches, int tolerated, boolean retryFailed)
      throws IOException, InterruptedException {
    long began = System.nanoTime();
    List<Target> all = batches.stream().flatMap(List::stream).toList();
    // Whatever is wrong on this side shows before the first device is touched.
    for (Payload sent : full == null ? List.of(payload) : List.of(payload, full)) {
      sent.requireFitFor(all);
      if (all.stream().anyMatch(target -> target.transport().equals("mqtt"))) {
        // One copy serves all brokers and prefixes.
        mqttBodies.put(sent, MqttCarrier.body(sent));
      }
    }
    for (Target target : all) {
      state.check(target);
      carrier(target);
    }
    // With other batches, the failures that stopped it might count only after the rest had run.
    boolean held =
        state.wasStopped()
            && !retryFailed
            && all.stream()
                    .flatMap(target -> state.earlier(target).stream())
                    .filter(result -> result.failed() && !result.isOpen())
                    .count()
                > tolerated;
    progress.begin(all.size(), batches.size());
    try {
      for (int at = 0;
          at < batches.size() && failures <= tolerated && !interrupted && !state.isTakenBack();
          at++) {
        progress.batch(at + 1, batches.get(at).size());
        run(
            batches.get(at).stream().filter(target -> !held || state.wasTried(target)).toList(),
            retryFailed);
      }
    } finally {
      progress.end();
    }
    List<Result> inOrder =
        all.stream()
            .map(
                target ->
                    Optional.ofNullable(results.get(target.name()))
                        .or(() -> state.earlier(target))
                        .orElseGet(() -> Result.without(target, Result.SKIPPED, null, 0)))
            .toList();
    Report.Ending ending =
        interrupted
            ? Report.Ending.INTERRUPTED
            : failures > tolerated || state.isTakenBack()
                ? Report.Ending.STOPPED
                : Report.Ending.COMPLETED;
    if (ending == Report.Ending.STOPPED) {
      state.noteStop();
    }
    return new Report(
        payload, ending, tolerated, inOrder, Duration.ofNanos(System.nanoTime() - began));
  }

  /** Starts no further device and stops waiting for those under way. Any thread may call it. */
  public synchronized void interrupt() {
    interrupted = true;
    List.copyOf(underWay)
        .forEach(
            attempt ->
                attempt.abort("interrupted", "the command was interrupted before a receipt came."));
  }

  @Override
  public void close() {
    interrupt();
    timer.shutdownNow();
    threads.shutdown();
    carriers.values().forEach(Carrier::close);
  }

  private void run(List<Target> batch, boolean retryFailed)
      throws IOException, InterruptedException {
    int open = 0;
    for (Target target : batch) {
      Optional<Result> earlier =
          state
              .earlier(target)
              .filter(result -> result.succeeded() || !(retryFailed || result.isOpen()));
      if (earlier.isPresent()) {
        count(earlier.get(), true);
        continue;
      }
      if (open == options.parallel()) {
        collect();
        open--;
      }
      open += start(target) ? 1 : 0;
    }
    for (; open > 0; open--) {
      collect();
    }
  }

  private synchronized boolean start(Target target) throws IOException {
    if (interrupted) {
      return false;
    }
    String seed = state.begin(target);
    start(
        new PushAttempt(target, payload, seed, options, progress::notice),
        result -> {
          Payload next = full;
          if (next == null
              || interrupted
              || !result.rejected()
              || result.error() == null
              || !result.error().code().equals("base-missing")) {
            ended.add(result);
            return;
          }
          String note =
              "It lacks the base of "
                  + payload.name().fileName()
                  + ", so "
                  + next.name().fileName()
                  + " was sent.";
          start(
              new PushAttempt(target, next, seed + ".full", options, progress::notice),
              second -> ended.add(second.with(second.error(), List.of(note))));
        });
    return true;
  }

  private synchronized void start(PushAttempt attempt, Consumer<Result> next) {
    underWay.add(attempt);
    var unused =
        attempt
            .start(carrier(attempt.target), threads, timer)
            .thenAccept(result -> finish(attempt, result, next));
  }

  private synchronized void finish(PushAttempt attempt, Result result, Consumer<Result> next) {
    underWay.remove(attempt);
    next.accept(result);
  }

  private void collect() throws IOException, InterruptedException {
    Result result = ended.take();
    state.end(result);
    count(result, false);
  }

  private void count(Result result, boolean earlier) {
    results.put(result.name(), result);
    failures += result.failed() ? 1 : 0;
    progress.finished(result, earlier);
  }

  private synchronized Carrier carrier(Target target) {
    if (!target.transport().equals("mqtt")) {
      return carriers.computeIfAbsent(
          target.address().scheme(), same -> LoginCarrier.to(target, options));
    }
    return carriers.computeIfAbsent(
        target.broker(options),
        broker -> {
          try {
            return new MqttCarrier((Broker) broker, mqttBodies, options);
          } catch (IOException e) {
            throw new UsageException(Failures.reason(e), e);
          }
        });
  }
}
