package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.Journal;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Drops the oldest finished jobs, with their kept replies and rejected packages, when the history
 * is past its age, count or size. A job with a pending delivery stays.
 */
@Internal
public final class HistoryPruner {
  private static final Logger LOG = LoggerFactory.getLogger(HistoryPruner.class);
  private static final int BATCH = 500;

  /** A time before this came from an unset clock, and says nothing about age. */
  private static final long CLOCK_SET = Instant.parse("2020-01-01T00:00:00Z").toEpochMilli();

  /** The newest job stays even if it alone is past the size: its sender may not have fetched it. */
  private static final String DROPPABLE =
      """
      number < (SELECT max(number) FROM jobs) AND published = 1
        AND NOT EXISTS (SELECT 1 FROM deliveries WHERE job = jobs.id AND +state = 'pending')""";

  private final JobStore records;
  private final Settings settings;

  /** Up to this job number, strangers cannot have passed their share, which is slow to count. */
  private long strangersFitUntil;

  private record Kept(long number, String id, long receivedAt, long bytes) {}

  public HistoryPruner(JobStore records, Settings settings) {
    this.records = records;
    this.settings = settings;
  }

  public void prune() throws IOException {
    Journal journal = records.journal();
    long cutoff = records.clock().millis() - settings.get(JobSettings.HISTORY_AGE).toMillis();
    long extraJobs =
        journal.count("SELECT count(*) FROM jobs") - settings.get(JobSettings.HISTORY_JOBS);
    if (extraJobs > 0) {
      extraJobs -= dropStrangers(extraJobs);
    }
    long extraBytes = extraBytes();
    boolean due =
        extraJobs > 0
            || extraBytes > 0
            || journal.count(
                    "SELECT count(*) FROM jobs WHERE received_at BETWEEN ? AND ?",
                    CLOCK_SET,
                    cutoff)
                > 0;
    long after = 0;
    while (due) {
      List<Kept> oldest =
          journal.query(
              """
          SELECT number, id, received_at, kept_bytes FROM jobs
          WHERE number > ?1 AND (?2 OR (?3 AND kept_bytes > 0) OR received_at BETWEEN ?4 AND ?5) AND %s
          ORDER BY number LIMIT ?6"""
                  .formatted(DROPPABLE),
              row -> new Kept(row.getLong(1), row.getString(2), row.getLong(3), row.getLong(4)),
              after,
              extraJobs > 0,
              extraBytes > 0,
              CLOCK_SET,
              cutoff,
              BATCH);
      if (oldest.isEmpty()) {
        break;
      }
      List<String> doomed = new ArrayList<>();
      for (Kept job : oldest) {
        if (extraJobs > 0
            || (extraBytes > 0 && job.bytes() > 0)
            || (job.receivedAt() >= CLOCK_SET && job.receivedAt() <= cutoff)) {
          doomed.add(job.id());
          extraJobs--;
          extraBytes -= job.bytes();
        }
        after = job.number();
      }
      drop(doomed);
    }
    drop(
        journal.query(
            "SELECT job FROM deliveries WHERE job GLOB 'file-*' AND +state != 'pending' AND updated_at <= ?",
            row -> row.getString(1),
            cutoff));
  }

  /** Rejected packages go before any history does, so that a stranger's junk cannot push it out. */
  public void dropRejectedPackages() throws IOException {
    Journal journal = records.journal();
    long extra = extraBytes();
    for (Path file : Folders.list(records.state().rejected())) {
      if (extra > 0 || records.room().available() < Files.size(file)) {
        extra -= Files.size(file);
        Files.delete(file);
        journal.update("UPDATE jobs SET kept_bytes = 0 WHERE id = ?", Folders.name(file));
      }
    }
  }

  /**
   * Drops up to {@code most} rejections of unauthenticated senders, oldest first, while they hold
   * over half of the history. The threat: a stranger sends junk until the owner's jobs are gone.
   */
  private long dropStrangers(long most) throws IOException {
    Journal journal = records.journal();
    long newest = journal.count("SELECT max(number) FROM jobs");
    if (newest <= strangersFitUntil) {
      return 0;
    }
    String strangers =
        " FROM jobs WHERE authenticated = 0 AND coalesce(status, 'rejected') = 'rejected'";
    long extra =
        journal.count("SELECT count(*)" + strangers) - settings.get(JobSettings.HISTORY_JOBS) / 2;
    strangersFitUntil = newest - extra;
    long wanted = Math.min(most, extra);
    long dropped = 0;
    while (dropped < wanted) {
      List<String> oldest =
          journal.query(
              "SELECT id" + strangers + " AND " + DROPPABLE + " ORDER BY number LIMIT ?",
              row -> row.getString(1),
              Math.min(BATCH, wanted - dropped));
      if (oldest.isEmpty()) {
        break;
      }
      drop(oldest);
      dropped += oldest.size();
    }
    return dropped;
  }

  /** Replies that wait for delivery cannot be dropped, so they must not push out the others. */
  private long extraBytes() throws IOException {
    String sum = "SELECT coalesce(sum(kept_bytes), 0) FROM jobs";
    return records.journal().count(sum)
        - records
            .journal()
            .count(sum + " WHERE id IN (SELECT job FROM deliveries WHERE state = 'pending')")
        - settings.get(JobSettings.HISTORY_SIZE);
  }

  private void drop(List<String> jobs) throws IOException {
    records
        .journal()
        .transaction(
            () -> {
              for (String id : jobs) {
                for (Delivery delivery : records.deliveries().of(id)) {
                  if (delivery.state() != Delivery.State.DELIVERED) {
                    LOG.warn(
                        "job {}: pruning a reply that never reached {}", id, delivery.address());
                  }
                }
                List<String> shown = records.outbox().forget(id);
                if (!shown.isEmpty()) {
                  LOG.info(
                      "job {}: pruned, and with it {} in the outbox", id, String.join(", ", shown));
                }
                Folders.delete(records.state().replies().resolve(id));
                Files.deleteIfExists(records.state().rejected().resolve(id));
                Files.deleteIfExists(records.state().diffs().resolve(id));
                records.journal().update("DELETE FROM deliveries WHERE job = ?", id);
                records.journal().update("DELETE FROM jobs WHERE id = ?", id);
              }
              return true;
            });
  }
}
