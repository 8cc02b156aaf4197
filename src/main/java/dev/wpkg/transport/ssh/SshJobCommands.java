package dev.wpkg.transport.ssh;

import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.Problem;
import dev.wpkg.job.Receipt;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;

/**
 * {@code job}, {@code confirm} and {@code cancel}: what a user does with a job that has arrived.
 */
final class SshJobCommands {
  private static final Duration HEARTBEAT = Duration.ofMillis(500);
  private static final Duration UNLIMITED = Duration.ofDays(365);

  private final SshCall call;
  private final Device device;

  SshJobCommands(SshCall call) {
    this.call = call;
    device = call.station().device();
  }

  static Duration parseWait(String text) {
    try {
      return Units.parseDuration(text);
    } catch (IllegalArgumentException e) {
      throw new UsageException("--wait: " + e.getMessage() + ".", e);
    }
  }

  int show(List<String> arguments) throws IOException {
    String option = arguments.isEmpty() ? "" : arguments.get(0);
    if (arguments.size() == 2 && option.equals("--key")) {
      return show(
          device
              .history()
              .findByKey(SshTransport.NAME, arguments.get(1))
              .orElseThrow(() -> new IOException("no job has this key.")),
          Duration.ZERO);
    }
    String usage = "job [--wait TIME] JOB, or job --key KEY";
    return arguments.size() == 3 && option.equals("--wait")
        ? show(find(arguments.subList(2, 3), usage), parseWait(arguments.get(1)))
        : show(find(arguments, usage), Duration.ZERO);
  }

  /** Prints the job's receipt, or its state if it has none within {@code patience}. */
  int show(Job job, Duration patience) throws IOException {
    call.send(await(job, patience).toBytes());
    return 0;
  }

  int confirm(List<String> arguments) throws IOException {
    Job job = find(arguments, "confirm JOB");
    device.control().confirm(job);
    return report(job).status().exitCode();
  }

  int cancel(List<String> arguments) throws IOException {
    boolean queuedOnly = !arguments.isEmpty() && arguments.get(0).equals("--if-queued");
    Job job =
        find(arguments.subList(queuedOnly ? 1 : 0, arguments.size()), "cancel [--if-queued] JOB");
    if (!queuedOnly) {
      device.control().cancel(job);
      device.control().endCancelled();
    } else if (!device.control().withdraw(job)) {
      throw new IOException("job " + job.id() + " is no longer queued.");
    }
    Problem error = report(job).error();
    return error != null && error.code().equals("cancelled") ? 0 : 1;
  }

  private Receipt report(Job job) throws IOException {
    Receipt receipt = await(job, UNLIMITED).receipt();
    if (receipt == null) {
      throw new IOException("job " + job.id() + " has not ended. Ask again: job " + job.id());
    }
    call.tell(receipt.summary());
    return receipt;
  }

  private Job find(List<String> arguments, String usage) throws IOException {
    if (arguments.size() != 1 || arguments.get(0).startsWith("--")) {
      throw new UsageException("expected a job's id. Usage: " + usage);
    }
    return device
        .history()
        .find(arguments.get(0))
        .orElseThrow(
            () ->
                new IOException(
                    "there is no job "
                        + arguments.get(0)
                        + ". `wpkg jobs` on the device lists them."));
  }

  private Job await(Job job, Duration patience) throws IOException {
    CompletableFuture<Receipt> receipt = device.history().receipt(job.id());
    CountDownLatch ended = new CountDownLatch(1);
    var unused = receipt.thenRun(ended::countDown);
    try {
      for (long left = patience.toMillis();
          left > 0
              && !call.isGone()
              && !ended.await(Math.min(left, HEARTBEAT.toMillis()), TimeUnit.MILLISECONDS);
          left -= HEARTBEAT.toMillis()) {
        call.stayAwake();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while waiting for the job");
    } finally {
      receipt.cancel(false);
    }
    return device.history().find(job.id()).orElse(job);
  }
}
