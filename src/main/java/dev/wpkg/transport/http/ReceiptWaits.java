package dev.wpkg.transport.http;

import dev.wpkg.job.Device;
import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.job.Receipt;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import org.eclipse.jetty.util.thread.Scheduler;

/** Requests that wait for a receipt. They hold no thread, and there are at most http.waiters. */
final class ReceiptWaits {
  private final History history;
  private final Executor threads;
  private final Scheduler timer;
  private final int most;
  private final Duration longest;
  private final Map<HttpCall, Job> waiting = new HashMap<>();
  private boolean closed;

  ReceiptWaits(Device device, Executor threads, Scheduler timer) {
    this.threads = threads;
    this.timer = timer;
    history = device.history();
    most = device.settings().get(HttpSettings.WAITERS);
    longest = device.settings().get(HttpSettings.LONGEST_WAIT);
  }

  /** Returns how long the call wants to wait, cut to what the device allows. */
  Optional<Duration> asked(HttpCall call) throws HttpProblem {
    return call.parameter("wait", Units::parseDuration)
        .map(wanted -> wanted.compareTo(longest) < 0 ? wanted : longest);
  }

  /** Answers 200 with the receipt, or 202 with the job if it cannot wait that long. */
  void answer(HttpCall call, Job job, Duration patience) throws IOException {
    if (job.receipt() != null) {
      send(call, 200, job);
      return;
    }
    CompletableFuture<Receipt> receipt = history.receipt(job.id());
    if (!enter(call, job)) {
      receipt.cancel(false);
      call.header("Retry-After", "1");
      tell(call, job);
      return;
    }
    call.linger();
    Scheduler.Task timeout = timer.schedule(() -> receipt.cancel(false), patience);
    // The future completes on the job's thread, which must not be kept.
    var unused =
        receipt.whenCompleteAsync(
            (finished, ranOut) -> {
              timeout.cancel();
              if (leave(call)) {
                tell(call, job);
              }
            },
            threads);
  }

  /** Answers with the job as it stands. A signed receipt has its signature in a header. */
  void send(HttpCall call, int status, Job job) throws IOException {
    Optional<Path> signature =
        Optional.ofNullable(job.receipt())
            .flatMap(receipt -> history.reply(receipt, job.signatureName()));
    if (signature.isPresent()) {
      call.header(
          "Wpkg-Receipt-Signature",
          Base64.getEncoder().encodeToString(Files.readAllBytes(signature.get())));
    }
    call.send(status, "application/json", job.toBytes());
  }

  /** Tells everyone who still waits where their job stands, so that they know it was taken. */
  void close() {
    Map<HttpCall, Job> left;
    synchronized (this) {
      closed = true;
      left = Map.copyOf(waiting);
      waiting.clear();
    }
    left.forEach(this::tell);
  }

  private synchronized boolean enter(HttpCall call, Job job) {
    if (closed || waiting.size() >= most) {
      return false;
    }
    waiting.put(call, job);
    return true;
  }

  private synchronized boolean leave(HttpCall call) {
    return waiting.remove(call) != null;
  }

  private void tell(HttpCall call, Job earlier) {
    call.attempt(
        same -> {
          Job job = history.find(earlier.id()).orElse(earlier);
          send(call, job.receipt() == null ? 202 : 200, job);
        });
  }
}
