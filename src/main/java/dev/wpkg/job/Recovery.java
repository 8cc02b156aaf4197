package dev.wpkg.job;

import static java.util.Objects.requireNonNull;

import dev.wpkg.format.Grant;
import dev.wpkg.os.Failures;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.sandbox.Undo;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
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
final class Recovery {
  private static final Logger LOG = LoggerFactory.getLogger(Recovery.class);

  private final Records records;
  private final Locks locks;
  private final Settlement settlement;
  private final Scripts scripts;
  private final Reboots reboots;

  /**
   * Jobs taken over and not yet ended. After an error they are tried again before any other job
   * runs.
   */
  private final Set<String> claimed = new HashSet<>();

  /** The stamp of the reboot that follows an undo, which jobs wait for like any other. */
  private @Nullable Json again;

  Recovery(Records records, Locks locks, Settlement settlement, Scripts scripts, Reboots reboots) {
    this.records = records;
    this.locks = locks;
    this.settlement = settlement;
    this.scripts = scripts;
    this.reboots = reboots;
  }

  /** Undoes and answers every job whose process has died. None is run again. */
  synchronized void endInterrupted(boolean alsoUnstarted) throws IOException {
    List<JobLog.Open> jobs = new ArrayList<>(records.jobs().open());
    if (alsoUnstarted) {
      jobs.addAll(records.jobs().ownedAndQueued());
    }
    for (JobLog.Open open : jobs) {
      if (claimed.contains(open.id())
          || (open.state() != Job.State.REBOOTING && !locks.isHeld(open.owner()) && claim(open))) {
        Run run = revive(open);
        run.verdict = Verdict.interrupted("a restart, a crash or a power cut");
        conclude(run);
      }
    }
  }

  /**
   * Ends a job whose reboot has come or is overdue. Returns whether one still waits for its reboot.
   */
  synchronized boolean endRebooted() throws IOException {
    for (JobLog.Open open : records.jobs().open()) {
      if (open.state() != Job.State.REBOOTING) {
        continue;
      }
      Json stamp = open.plan().orElseThrow();
      boolean rebooted = reboots.hasHappened(stamp);
      if (!rebooted && !reboots.isOverdue(stamp)) {
        return true;
      }
      if (claim(open)) {
        Run run = revive(open);
        run.verdict = rebooted ? check(run) : reboots.overdue();
        conclude(run);
        if (rebooted
            && run.rolledBack
            && reboots.wantedAfterUndo()
            && run.verdict.status() != Status.INTERRUPTED) {
          LOG.info("{}: rebooting into the restored state", run);
          again = reboots.request().isEmpty() ? reboots.stamp(requireNonNull(run.plan)) : null;
        }
      }
    }
    return again != null && !reboots.isOverdue(again);
  }

  private boolean claim(JobLog.Open open) throws IOException {
    return records.room().insist(() -> records.jobs().claim(open)) && claimed.add(open.id());
  }

  private void conclude(Run run) throws IOException {
    settlement.conclude(run);
    claimed.remove(run.job.id());
  }

  private Verdict check(Run run) {
    LOG.info("{}: the device has rebooted", run);
    try {
      return scripts.check(run, requireNonNull(run.plan).grants(), Map.of());
    } catch (IOException e) {
      return Verdict.of(
          Status.FAILED,
          "io-error",
          "its check could not run: " + Failures.reason(e) + ". Check the device's disk.");
    }
  }

  private Run revive(JobLog.Open open) throws IOException {
    StateFolder state = records.state();
    Run run =
        new Run(records.history().find(open.id()).orElseThrow(), state.spool().resolve(open.id()));
    Workspace workspace = new Workspace(state.work().resolve(open.id()));
    run.workspace = workspace;
    if (open.plan().isPresent()) {
      Plan plan = Plan.from(open.plan().get());
      run.plan = plan;
      run.digest = CompletableFuture.completedFuture(Optional.ofNullable(plan.sha256()));
      run.started = true;
      Sandbox.awaitGone(workspace);
      if (plan.has(Grant.Kind.HOST) && open.state() == Job.State.RUNNING) {
        LOG.info("{}: waiting until its script has ended", run);
        Sandbox.awaitHostScript(workspace, plan.timeout());
      }
      run.undo = Undo.open(state.undo().resolve(open.id())).orElse(null);
    }
    return run;
  }
}
