package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.KeptChange;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.job.service.ServiceFailure;
import dev.wpkg.job.service.ServiceSteps;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.sandbox.Undo;
import dev.wpkg.sandbox.commit.Checkpoints;
import dev.wpkg.sandbox.commit.Rollback;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps a job's changes, or takes them back and brings its services back. It can be cut off and run
 * again.
 */
@Internal
public final class JobUndo {
  private static final Logger LOG = LoggerFactory.getLogger(JobUndo.class);

  private static final int KEPT_OVERWRITTEN = 5;

  private final JobStore records;
  private final ServiceSteps services;
  private final Checkpoints checkpoints;

  public JobUndo(JobStore records, ServiceSteps services, Checkpoints checkpoints) {
    this.records = records;
    this.services = services;
    this.checkpoints = checkpoints;
  }

  /**
   * On return the device's new or restored state is durable. What goes wrong is added to the
   * verdict.
   */
  void keepOrUndo(ActiveJob run) {
    JobPlan plan = requireNonNull(run.plan);
    try {
      if (run.undo != null) {
        run.undo.forEachChange(run::noteChange);
      }
      if (requireNonNull(run.verdict).succeeded()) {
        keep(run, plan);
        return;
      }
    } catch (IOException | RuntimeException e) {
      run.fail(
          "io-error",
          "its changes could not be read or flushed: "
              + Failures.reason(e)
              + ". Check the device's disk.");
    }
    if (run.servicesSawChange) {
      services.stopBeforeUndo(plan.services());
    }
    undo(run, plan);
    boolean sawChange = run.servicesSawChange || run.changeCount > 0;
    for (ServiceFailure failure :
        services.restore(
            plan.services(),
            sawChange,
            run.unitsChanged
                && sawChange
                && (plan.commits() || !plan.services().all().isEmpty()))) {
      run.verdict = requireNonNull(run.verdict).withFailure(failure);
    }
  }

  /**
   * Removes the records of a finished job, apart from one for a revert and one that could not be
   * applied.
   */
  void tidy(ActiveJob run) throws IOException {
    String id = run.job.id();
    boolean succeeded = requireNonNull(run.verdict).succeeded();
    StateFolder state = records.state();
    if (run.undo != null && (run.rolledBack || succeeded || !run.phase.hasStarted())) {
      run.undo.discard();
    } else if (run.undo != null) {
      Files.move(state.undo().resolve(id), Folders.createPrivate(state.undoFailed()).resolve(id));
    } else if (run.plan != null && run.plan.commits() && run.phase.hasStarted()) {
      checkpoints.reach();
      if (!succeeded && !run.rolledBack && records.changes().record(id).exists()) {
        Files.move(
            records.changes().record(id).folder(),
            Folders.createPrivate(state.undoFailed()).resolve(id));
      }
      records.changes().settle(id, succeeded);
      records.changes().prune();
      pruneOverwritten();
    }
  }

  /** What other programs had written to the files of undone jobs. */
  private Path overwritten() {
    return records.state().undoFailed().resolveSibling("overwritten");
  }

  private void pruneOverwritten() throws IOException {
    List<Path> newestFirst =
        Folders.list(overwritten()).stream()
            .sorted(Comparator.comparingLong((Path job) -> job.toFile().lastModified()).reversed())
            .toList();
    for (Path job :
        newestFirst.subList(Math.min(KEPT_OVERWRITTEN, newestFirst.size()), newestFirst.size())) {
      Folders.delete(job);
    }
  }

  private void keep(ActiveJob run, JobPlan plan) throws IOException {
    if (run.undo != null) {
      run.undo.keep();
    } else if (plan.commits()) {
      if (!records
          .changes()
          .keep(new KeptChange(run.job.id(), run.job.number(), run.keptBytes, plan))) {
        run.note(
            "It cannot be reverted: the "
                + Units.size(run.keptBytes)
                + " of earlier files do not fit within revert.size and revert.jobs.");
      }
      checkpoints.reach();
    }
    if (!plan.undoable().isEmpty() && run.changeCount == 0) {
      run.note("It has write grants, and changed nothing.");
    }
  }

  private void undo(ActiveJob run, JobPlan plan) {
    Undo snapshot = run.undo;
    if (snapshot == null && !plan.commits()) {
      return;
    }
    try {
      LOG.info("{}: undoing {} changes", run, run.changeCount);
      records
          .room()
          .retryUsingReserve(
              () -> {
                if (snapshot != null) {
                  snapshot.restore();
                } else {
                  Rollback.run(
                      records.changes().record(run.job.id()),
                      overwritten().resolve(run.job.id()),
                      checkpoints,
                      run::note);
                }
                return true;
              });
      run.rolledBack = true;
    } catch (IOException | RuntimeException e) {
      run.fail(
          "undo-failed",
          "its changes could not all be undone: "
              + Failures.reason(e)
              + ". The earlier files are in "
              + records.state().undoFailed().resolve(run.job.id())
              + ".");
    }
  }
}
