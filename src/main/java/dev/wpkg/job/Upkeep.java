package dev.wpkg.job;

import dev.wpkg.job.journal.HistoryPruner;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.ProcessLocks;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.job.lifecycle.JobRecovery;
import dev.wpkg.job.lifecycle.JobScheduler;
import dev.wpkg.job.lifecycle.Reboots;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The daemon's chores: recovery, sweeping up after a crash, the outbox view and pruning. */
public final class Upkeep {
  private static final Logger LOG = LoggerFactory.getLogger(Upkeep.class);

  private final JobStore records;
  private final ProcessLocks locks;
  private final JobScheduler scheduler;
  private final JobRecovery recovery;
  private final JobControl control;
  private final Reboots reboots;
  private final HistoryPruner pruning;

  Upkeep(
      JobStore records,
      ProcessLocks locks,
      JobScheduler scheduler,
      JobRecovery recovery,
      JobControl control,
      Settings settings) {
    this.control = control;
    this.records = records;
    this.locks = locks;
    this.scheduler = scheduler;
    this.recovery = recovery;
    reboots = new Reboots(settings);
    pruning = new HistoryPruner(records, settings);
  }

  /** Brings the device to a settled state. Call it once, before any transport starts. */
  public void recover() throws IOException {
    checkJournal();
    sweep();
    if (scheduler.takeIfIdle(this)) {
      try {
        recovery.endInterrupted(true);
      } finally {
        scheduler.leave(this);
      }
    }
    records.outbox().reconcile(reboots.bootId());
    records.outbox().sweep();
    records.room().restoreReserve();
  }

  /**
   * Ends jobs that a dead {@code wpkg run} or a reboot left open. A check after a reboot runs here,
   * so this may be slow. Returns whether a job still waits for its reboot.
   */
  public boolean endOpenJobs() throws IOException {
    control.endCancelled();
    if (scheduler.takeIfIdle(this)) {
      try {
        recovery.endInterrupted(true);
        recovery.endRebooted();
      } finally {
        scheduler.leave(this);
      }
    }
    return records.history().count(Job.State.REBOOTING) > 0;
  }

  /** Repairs what a cleaner or a full disk did to the outbox. It is cheap when nothing did. */
  public void repair() throws IOException {
    records.room().restoreReserve();
    records.outbox().ensure();
    records.outbox().catchUp();
  }

  /** Notes which outbox files were deleted by hand, so that a reboot does not bring them back. */
  public void noteDeletions() throws IOException {
    records.outbox().reconcile(reboots.bootId());
  }

  /** Fails with advice if the journal is damaged. */
  public void checkJournal() throws IOException {
    records.journal().check();
  }

  public void prune() throws IOException {
    pruning.dropRejectedPackages();
    pruning.prune();
  }

  /** A job's row is written before its work and undo folders, so none of these is in use. */
  private void sweep() throws IOException {
    StateFolder state = records.state();
    for (Path folder : List.of(state.spool(), state.work(), state.undo())) {
      for (Path entry : Folders.list(folder)) {
        Optional<Job> job = records.history().find(Folders.name(entry));
        boolean undoFailed =
            job.map(Job::receipt)
                .map(Receipt::error)
                .filter(error -> error.code().equals("undo-failed"))
                .isPresent();
        if (undoFailed && folder.equals(state.undo())) {
          Files.move(entry, Folders.createPrivate(state.undoFailed()).resolve(entry.getFileName()));
        } else if (job.isEmpty() || job.get().state() == Job.State.FINISHED) {
          remove(entry);
        }
      }
    }
    for (Path entry : Folders.list(state.changes())) {
      sweepChanges(entry);
    }
    for (Path entry : Folders.list(state.rehearsals())) {
      if (!Folders.name(entry).matches("\\d+")
          || !locks.isHeld(Long.parseLong(Folders.name(entry)))) {
        remove(entry);
      }
    }
  }

  /** A record may outlast its job's place in the history, for a revert. */
  private void sweepChanges(Path record) {
    String id = Folders.name(record);
    try {
      Optional<Job> job = records.history().find(id);
      Receipt receipt = job.map(Job::receipt).orElse(null);
      if (receipt != null
          && receipt.error() != null
          && receipt.error().code().equals("undo-failed")) {
        Files.move(record, Folders.createPrivate(records.state().undoFailed()).resolve(id));
      } else if (job.isEmpty() || receipt != null) {
        records.changes().settle(id, receipt == null || receipt.status() == Status.SUCCEEDED);
      }
    } catch (IOException e) {
      LOG.warn("cannot remove {}: {}", record, Failures.reason(e));
    }
  }

  /** Litter must not keep the daemon down, for then no package could come to clear it. */
  private static void remove(Path litter) {
    try {
      Folders.delete(litter);
    } catch (IOException e) {
      LOG.warn("cannot remove {}: {}", litter, Failures.reason(e));
    }
  }
}
