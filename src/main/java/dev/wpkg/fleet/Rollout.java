package dev.wpkg.fleet;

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
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import org.jspecify.annotations.Nullable;

/** Sends a package to one batch after another, until too many devices have failed. */
public final class Rollout implements AutoCloseable {
  private final Payload payload;
  private final Options options;
  private final RolloutState state;
  private final Progress progress;
  private final Map<Object, Carrier> carriers = new HashMap<>();
  private final Map<String, Result> results = new HashMap<>();
  private final Set<PushAttempt> underWay = new HashSet<>();
  private final BlockingQueue<Result> ended = new LinkedBlockingQueue<>();
  private final ExecutorService threads = Executors.newCachedThreadPool(Threads.named("device"));
  private final ScheduledThreadPoolExecutor timer =
      new ScheduledThreadPoolExecutor(1, Threads.named("deadline"));
  private volatile boolean interrupted;
  private int failures;
  private @Nullable ByteBuffer mqttBody;

  public Rollout(Payload payload, Options options, RolloutState state, Progress progress) {
    this.payload = payload;
    this.options = options;
    this.state = state;
    this.progress = progress;
    timer.setRemoveOnCancelPolicy(true);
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
      for (int at = 0; at < batches.size() && failures <= tolerated && !interrupted; at++) {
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
            : failures > tolerated ? Report.Ending.STOPPED : Report.Ending.COMPLETED;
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
    PushAttempt attempt =
        new PushAttempt(target, payload, state.begin(target), options, progress::notice);
    underWay.add(attempt);
    var unused =
        attempt
            .start(carrier(target), threads, timer)
            .thenAccept(result -> finish(attempt, result));
    return true;
  }

  private synchronized void finish(PushAttempt attempt, Result result) {
    underWay.remove(attempt);
    ended.add(result);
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

  /** One copy serves all brokers and prefixes. */
  private ByteBuffer mqttBody() throws IOException {
    if (mqttBody == null) {
      mqttBody = MqttCarrier.body(payload);
    }
    return mqttBody;
  }

  /** A transport's library is loaded only if a target needs it. */
  private Carrier carrier(Target target) {
    Object way =
        target.transport().equals("mqtt")
            ? target
                .broker()
                .orLogin(
                    options.variable("WPKG_MQTT_USER").orElse(null),
                    options.secret(target).orElse(null))
            : target.address().scheme();
    return carriers.computeIfAbsent(
        way,
        same -> {
          try {
            return switch (target.transport()) {
              case "http" -> new HttpCarrier(options, target.tls());
              case "ftp" -> new FtpCarrier(options, target.tls());
              case "ssh" -> new SshCarrier(options);
              default -> new MqttCarrier((Broker) way, payload, mqttBody(), options);
            };
          } catch (IOException e) {
            throw new UsageException(Failures.reason(e), e);
          }
        });
  }
}
