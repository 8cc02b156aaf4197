package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.job.Job;
import dev.wpkg.job.Status;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.JobTable;
import dev.wpkg.job.journal.ProcessLocks;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.job.lifecycle.ActiveJob.Phase;
import dev.wpkg.os.Failures;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.sandbox.Undo;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.commit.ChangeRecord;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Ends the jobs that another process began: those cut off by a crash or a power cut, and those that
 * waited for a reboot. The caller holds the device's turn.
 */
@Internal
public final class JobRecovery {
  private static final Logger LOG = LoggerFactory.getLogger(JobRecovery.class);

  private static final Duration DPKG_PATIENCE = Duration.ofMinutes(1);

  private final JobStore records;
  private final ProcessLocks locks;
  private final JobFinisher finisher;
  private final Transaction transaction;
  private final Sandbox sandbox;
  private final Reboots reboots;

  /**
   * Jobs taken over and not yet ended. After an error they are tried again before any other job
   * runs.
   */
  private final Set<String> claimed = new HashSet<>();

  /** The stamp of the reboot that follows an undo, which jobs wait for like any other. */
  private @Nullable Json again;

  public JobRecovery(
      JobStore records,
      ProcessLocks locks,
      JobFinisher finisher,
      Transaction transaction,
      Sandbox sandbox,
      Reboots reboots) {
    this.records = records;
    this.locks = locks;
    this.finisher = finisher;
    this.transaction = transaction;
    this.sandbox = sandbox;
    this.reboots = reboots;
  }

  /** Undoes and answers every job whose process has died. None is run again. */
  public synchronized void endInterrupted(boolean alsoUnstarted) throws IOException {
    List<JobTable.Open> jobs = new ArrayList<>(records.jobs().open());
    if (alsoUnstarted) {
      jobs.addAll(records.jobs().ownedAndQueued());
    }
    for (JobTable.Open open : jobs) {
      if (claimed.contains(open.id())
          || (open.state() != Job.State.REBOOTING && !locks.isHeld(open.owner()) && claim(open))) {
        ActiveJob run = reload(open);
        run.verdict =
            isCancelled(open)
                ? Verdict.cancelled()
                : open.state() == Job.State.UNCONFIRMED
                    ? Verdict.notConfirmed(
                        "a restart, a crash or a power cut came before it was confirmed")
                    : Verdict.interrupted("a restart, a crash or a power cut");
        conclude(run);
        rebootAfterUndo(run, open);
      }
    }
  }

  /**
   * Ends a job whose reboot has come or is overdue. Returns whether one still waits for its reboot.
   */
  public synchronized boolean endRebooted() throws IOException {
    for (JobTable.Open open : records.jobs().open()) {
      if (open.state() != Job.State.REBOOTING) {
        continue;
      }
      Json stamp = open.plan().orElseThrow();
      boolean rebooted = reboots.hasHappened(stamp);
      if (!rebooted && !reboots.isOverdue(stamp) && !isCancelled(open)) {
        return true;
      }
      if (claim(open)) {
        ActiveJob run = reload(open);
        run.verdict =
            rebooted ? check(run) : isCancelled(open) ? Verdict.cancelled() : reboots.overdue();
        conclude(run);
        rebootAfterUndo(run, open);
      }
    }
    return again != null && !reboots.isOverdue(again);
  }

  /** A job that has rebooted has its change in force, which restoring the files does not end. */
  private void rebootAfterUndo(ActiveJob run, JobTable.Open open) throws IOException {
    Optional<Json> stamp =
        open.plan().filter(plan -> plan.find("bootId", String.class).isPresent());
    if (run.rolledBack
        && reboots.wantedAfterUndo()
        && !sandbox.isCancelled()
        && stamp.isPresent()
        && reboots.hasHappened(stamp.get())) {
      LOG.info("{}: rebooting into the restored state", run);
      again = reboots.request().isEmpty() ? reboots.stamp(requireNonNull(run.plan)) : null;
    }
  }

  private boolean isCancelled(JobTable.Open open) throws IOException {
    return records.jobs().requested(open.id()).equals(Optional.of(JobTable.Request.CANCEL));
  }

  private boolean claim(JobTable.Open open) throws IOException {
    return records.room().retryUsingReserve(() -> records.jobs().claim(open))
        && claimed.add(open.id());
  }

  private void conclude(ActiveJob run) throws IOException {
    finisher.finish(run);
    claimed.remove(run.job.id());
  }

  private Verdict check(ActiveJob run) {
    LOG.info("{}: the device has rebooted", run);
    try {
      run.verdict = Verdict.PASSED;
      transaction.verify(run);
      return requireNonNull(run.verdict);
    } catch (IOException e) {
      return Verdict.of(
          Status.FAILED,
          "io-error",
          "its check could not run: " + Failures.reason(e) + ". Check the device's disk.");
    }
  }

  private ActiveJob reload(JobTable.Open open) throws IOException {
    StateFolder state = records.state();
    ActiveJob run =
        new ActiveJob(
            records.history().find(open.id()).orElseThrow(), state.spool().resolve(open.id()));
    Workspace workspace = new Workspace(state.work().resolve(open.id()));
    run.workspace = workspace;
    if (open.plan().isPresent()) {
      JobPlan plan = JobPlan.from(open.plan().get());
      run.plan = plan;
      run.digest = CompletableFuture.completedFuture(Optional.ofNullable(plan.sha256()));
      run.phase = Phase.RUNNING;
      Sandbox.awaitGone(workspace);
      if (plan.has(Grant.Kind.HOST) && open.state() == Job.State.RUNNING) {
        LOG.info("{}: waiting until its script has ended", run);
        Sandbox.awaitHostScript(workspace, plan.timeout());
      }
      run.undo = Undo.open(state.undo().resolve(open.id())).orElse(null);
      ChangeRecord record = records.changes().record(open.id());
      boolean switched = record.exists() && record.hasSwitched();
      run.servicesSawChange = switched || !plan.commits();
      run.unitsChanged = !plan.commits() && !plan.services().all().isEmpty();
      if (switched) {
        noteChanges(run, record);
      }
      if (plan.commits()) {
        sandbox.dropStage();
        // If dpkg does not give way, half a change is still worse than its undo.
        transaction.lockDpkg(run, DPKG_PATIENCE, () -> !switched);
      }
    }
    return run;
  }

  /** A damaged record fails this job's undo. It must not keep the daemon from starting. */
  private static void noteChanges(ActiveJob run, ChangeRecord record) {
    try {
      Transaction.noteChanges(run, record.changes());
    } catch (IOException e) {
      run.unitsChanged = true;
      run.note("Its changes are unknown: " + Failures.reason(e) + ".");
    }
  }
}
