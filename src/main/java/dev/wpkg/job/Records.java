package dev.wpkg.job;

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
    Clock clock) {}
