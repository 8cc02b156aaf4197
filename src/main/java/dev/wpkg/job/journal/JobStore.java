package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Deliveries;
import dev.wpkg.job.Events;
import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.job.Journal;
import dev.wpkg.job.JournalLedger;
import dev.wpkg.job.Outbox;
import dev.wpkg.job.Room;
import dev.wpkg.job.Work;
import java.io.IOException;
import java.time.Clock;

/** The journal and the files beside it, as every part of a job's life uses them. */
@Internal
public record JobStore(
    Journal journal,
    JobTable jobs,
    History history,
    Deliveries deliveries,
    Outbox outbox,
    JournalLedger ledger,
    KeptChanges changes,
    StateFolder state,
    Room room,
    Events events,
    Clock clock) {

  /** Runs one transaction, and on a full disk runs it again in the room that was held back. */
  public <T> T commit(Work<T> work) throws IOException {
    return room.retryUsingReserve(() -> journal.transaction(work));
  }

  /**
   * Records a queued job as running, and tells whether it may run: one that is cancelled may not.
   */
  public boolean startUnlessCancelled(Job job, JobPlan plan) throws IOException {
    return journal.transaction(() -> jobs.requested(job.id()).isEmpty() && jobs.start(job, plan));
  }
}
