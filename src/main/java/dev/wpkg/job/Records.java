package dev.wpkg.job;

import java.io.IOException;
import java.time.Clock;

/** The journal and the files beside it, as every part of a job's life uses them. */
record Records(
    Journal journal,
    JobLog jobs,
    History history,
    Deliveries deliveries,
    Outbox outbox,
    JournalLedger ledger,
    StateFolder state,
    Room room,
    Events events,
    Clock clock) {

  /** Runs one transaction, and on a full disk runs it again in the room that was held back. */
  <T> T commit(Work<T> work) throws IOException {
    return room.insist(() -> journal.transaction(work));
  }
}
