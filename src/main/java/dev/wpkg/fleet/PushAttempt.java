package dev.wpkg.fleet;

import static java.util.Objects.requireNonNull;

import dev.wpkg.job.Problem;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import dev.wpkg.transport.mqtt.ClientTls;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.io.OutputStream;
import java.net.UnknownHostException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One device's turn: it ends with a receipt, a setback, the deadline or an interruption. */
final class PushAttempt {
  private static final Logger LOG = LoggerFactory.getLogger(PushAttempt.class);
  private static final long LONGEST_PAUSE_MS = 5000;

  final Target target;
  final Payload payload;
  final String key;
  final SavedReplies replies;

  private final Options options;
  private final Consumer<String> notices;
  private final long began = System.nanoTime();
  private final CompletableFuture<Result> result = new CompletableFuture<>();
  private volatile Closeable connection = () -> {};
  private volatile boolean sent;
  private volatile String waiting = "the device is silent";
  private volatile @Nullable Future<?> work;

  PushAttempt(
      Target target, Payload payload, String key, Options options, Consumer<String> notices) {
    this.target = target;
    this.payload = payload;
    this.key = key;
    this.options = options;
    this.notices = notices;
    replies = new SavedReplies(options.replies().resolve(target.folder()), payload);
  }

  CompletableFuture<Result> start(
      Carrier carrier, ExecutorService threads, ScheduledExecutorService timer) {
    work = threads.submit(() -> result.complete(pursue(carrier)));
    Future<?> alarm =
        timer.schedule(
            () ->
                abort(
                    "deadline",
                    "no receipt within "
                        + Units.duration(options.deadline())
                        + ": "
                        + waiting
                        + "."),
            options.deadline().toMillis(),
            TimeUnit.MILLISECONDS);
    return result.whenComplete((ended, never) -> alarm.cancel(false));
  }

  /** Ends the turn at once, whatever its thread is waiting for. */
  void abort(String code, String message) {
    if (result.complete(failure(code, message))) {
      requireNonNull(work).cancel(true);
      Threads.start(
          "hang-up",
          () -> {
            try {
              connection.close();
            } catch (IOException | RuntimeException e) {
              LOG.debug("cannot hang up on {}", target, e);
            }
          });
    }
  }

  /** Names what {@link #abort} closes. Call it before sending anything. */
  void uses(Closeable newConnection) throws InterruptedIOException {
    connection = newConnection;
    requireTurn();
  }

  /** Writes the package, unless the turn ends first: a device reported as missed must stay so. */
  void upload(OutputStream out) throws IOException {
    waitingBecause("the upload is not done");
    try (InputStream in = Files.newInputStream(payload.file())) {
      byte[] buffer = new byte[1 << 16];
      for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
        requireTurn();
        out.write(buffer, 0, read);
      }
    }
    sent();
    waitingBecause("its job is not finished");
  }

  /** Says that the device may have the package. From now on a lost connection is made again. */
  void sent() {
    sent = true;
  }

  /** Says what the deadline would find, such as "the device is offline". */
  void waitingBecause(String reason) {
    waiting = reason;
  }

  void notice(String text) {
    notices.accept(Printable.line(target.name() + ": " + text));
  }

  Duration left() {
    return options.deadline().minusNanos(System.nanoTime() - began);
  }

  /** Reads a job as a device describes it: its receipt, or nothing while it is unfinished. */
  Optional<Receipt> receipt(String answer) throws PushFailure {
    try {
      Json job = Json.parseBounded(answer);
      if (job.names().contains("finishedAt")) {
        return Optional.of(Receipt.parse(answer));
      }
      waitingBecause("its job " + job.text("job") + " is " + job.text("status"));
      return Optional.empty();
    } catch (IllegalArgumentException e) {
      throw PushFailure.strange("an answer that is no receipt");
    }
  }

  private Result pursue(Carrier carrier) {
    for (long pause = 100; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      try {
        Receipt receipt = carrier.carry(this);
        return replies.conclude(target, receipt, millis());
      } catch (PushFailure e) {
        return e.isRejection()
            ? Result.without(
                target, Status.REJECTED.toString(), new Problem(e.code(), reason(e)), millis())
            : failure(e.code(), reason(e));
      } catch (IOException e) {
        LOG.debug("{} failed", target, e);
        if (ClientTls.isDistrust(e)) {
          return failure(
              "certificate",
              "its certificate is not trusted for this host name. Pass its CA, or its own etc/tls.crt, as --ca.");
        }
        if (!sent) {
          return failure(
              "no-connection",
              reason(e)
                  + ". Check the target, and that the device is up and listens on the network.");
        }
        waitingBecause(reason(e));
      } catch (RuntimeException e) {
        LOG.debug("{} failed", target, e);
        return failure("bad-answer", reason(e));
      } finally {
        replies.dropPartial();
      }
      try {
        Threads.sleep(Duration.ofMillis(pause));
        requireTurn();
      } catch (InterruptedIOException aborted) {
        return result.join();
      }
    }
  }

  private void requireTurn() throws InterruptedIOException {
    if (result.isDone()) {
      throw new InterruptedIOException("the turn is over");
    }
  }

  /** A library or a server may repeat what it was given. */
  private String reason(Exception failure) {
    String reason =
        failure instanceof UnknownHostException ? "no such host" : Failures.reason(failure);
    return SavedReplies.head(
        options.secret(target).map(secret -> reason.replace(secret, "***")).orElse(reason));
  }

  private Result failure(String code, String message) {
    return Result.without(
        target, sent ? Result.NO_ANSWER : Result.UNREACHABLE, new Problem(code, message), millis());
  }

  private long millis() {
    return (System.nanoTime() - began) / 1_000_000;
  }
}
