package dev.wpkg.transport.http;

import dev.wpkg.job.JobEvent;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;

/** Counts finished jobs in plain numbers, so that Micrometer need not load before it is scraped. */
final class JobCounters implements Consumer<JobEvent> {
  /** The upper bounds of the duration buckets, in seconds. */
  static final List<Double> BOUNDS =
      List.of(0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0, 300.0, 1800.0, Double.POSITIVE_INFINITY);

  private final Map<Outcome, Long> jobs = new HashMap<>();
  private final long[] buckets = new long[BOUNDS.size()];
  private double seconds;

  /** What jobs are counted by. */
  record Outcome(String source, Status status) {}

  /** The times from arrival to receipt: how many fell into each bucket, and their sum. */
  record Durations(List<Long> buckets, double seconds) {}

  @Override
  public void accept(JobEvent event) {
    if (event instanceof JobEvent.Finished finished) {
      count(finished.receipt());
    }
  }

  synchronized Map<Outcome, Long> jobs() {
    return Map.copyOf(jobs);
  }

  synchronized Durations durations() {
    return new Durations(Arrays.stream(buckets).boxed().toList(), seconds);
  }

  private synchronized void count(Receipt receipt) {
    jobs.merge(new Outcome(receipt.source(), receipt.status()), 1L, Long::sum);
    // The clock may have been set back meanwhile.
    double took =
        Math.max(0, Duration.between(receipt.receivedAt(), receipt.finishedAt()).toMillis() / 1e3);
    seconds += took;
    buckets[(int) BOUNDS.stream().filter(bound -> bound < took).count()]++;
  }
}
