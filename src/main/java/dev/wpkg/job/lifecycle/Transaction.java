package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.Status;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.service.ServiceFailure;
import dev.wpkg.job.service.ServiceSteps;
import dev.wpkg.os.Threads;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.sandbox.Undo;
import dev.wpkg.sandbox.commit.ChangeDiff;
import dev.wpkg.sandbox.commit.ChangeError;
import dev.wpkg.sandbox.commit.Checkpoints;
import dev.wpkg.sandbox.commit.Commit;
import dev.wpkg.sandbox.commit.PathChange;
import dev.wpkg.sandbox.commit.Revert;
import dev.wpkg.sandbox.stage.DpkgLock;
import dev.wpkg.sandbox.stage.Stage;
import dev.wpkg.settings.Home;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The steps of one job's change, in order. Each sets the job's verdict, and the first that fails
 * ends them.
 *
 * <pre>
 * stop services - commands - commit - start, restart, reload - (reboot) - check - confirm
 * </pre>
 *
 * {@link JobUndo} takes back whatever they did.
 */
@Internal
public final class Transaction {
  private static final Logger LOG = LoggerFactory.getLogger(Transaction.class);
  private static final Duration POLL = Duration.ofMillis(50);

  private final JobStore records;
  private final Home home;
  private final Sandbox sandbox;
  private final JobScripts scripts;
  private final ServiceSteps services;
  private final Checkpoints checkpoints;

  public Transaction(
      JobStore records,
      Home home,
      Sandbox sandbox,
      JobScripts scripts,
      ServiceSteps services,
      Checkpoints checkpoints) {
    this.records = records;
    this.home = home;
    this.sandbox = sandbox;
    this.scripts = scripts;
    this.services = services;
    this.checkpoints = checkpoints;
  }

  /**
   * Does what shows nothing on the device, so that the job can still be left to the next daemon.
   */
  void prepare(ActiveJob run, BooleanSupplier stopping) throws Rejection, IOException {
    JobPlan plan = requireNonNull(run.plan);
    BooleanSupplier givenUp = () -> stopping.getAsBoolean() || scripts.isCancelled(run);
    if (!lockDpkg(run, plan.timeout(), givenUp) && !givenUp.getAsBoolean()) {
      throw new Rejection(
          JobError.DPKG_BUSY,
          DpkgLock.holder()
              + " has held dpkg's lock for "
              + Units.duration(plan.timeout())
              + ". Send it again when that has ended.");
    }
    if (plan.services().stopped().isEmpty()) {
      recordUndo(run);
    }
    run.plan = plan.with(services.survey(plan.services()));
  }

  /** Makes the change, and brings the services up on it. */
  void change(ActiveJob run) throws Rejection, IOException {
    JobPlan plan = requireNonNull(run.plan);
    String reverts = plan.transaction().reverts();
    run.verdict = new Verdict(Status.SUCCEEDED, null, null, "");
    try {
      if (reverts != null && !plan.services().stopped().isEmpty()) {
        // A revert that is sure to fail must not take a service down.
        Revert.plan(records.changes().record(reverts), note -> {});
      }
      services.stopBeforeChange(plan.services());
      checkpoints.reach();
      if (!plan.services().stopped().isEmpty()) {
        recordUndo(run);
      }
      if (reverts != null) {
        revert(run, reverts);
      } else if (plan.commits()) {
        stageAndCommit(run);
      } else {
        run.verdict = scripts.commands(run, new JobScripts.Access(plan.grants()));
        // The changes are listed only at the end, and unit files may be among them.
        run.unitsChanged = !plan.services().all().isEmpty();
      }
      if (goesOn(run)) {
        run.servicesSawChange = true;
        services.startAfterChange(plan.services(), run.unitsChanged);
        checkpoints.reach();
      }
    } catch (ServiceFailure e) {
      run.verdict = requireNonNull(run.verdict).withFailure(e);
    } catch (Rejection e) {
      fail(run, e);
    }
  }

  /** Runs the check, and waits to be confirmed if the package asks for that. */
  void verify(ActiveJob run) throws IOException {
    JobPlan plan = requireNonNull(run.plan);
    try {
      if (goesOn(run) && plan.check() != null) {
        run.verdict =
            requireNonNull(run.verdict)
                .then(scripts.check(run, new JobScripts.Access(plan.grants())));
        if (run.verdict.succeeded()) {
          services.requireActive(plan.services());
        }
      }
      Duration patience = plan.transaction().confirm();
      if (patience != null && goesOn(run)) {
        awaitConfirmation(run, patience);
      }
    } catch (ServiceFailure e) {
      run.verdict = requireNonNull(run.verdict).withFailure(e);
    } catch (Rejection e) {
      run.verdict = requireNonNull(run.verdict).withFailure(e.code(), e.getMessage());
    }
  }

  /** Takes dpkg's lock for a job with {@code write:/}, and tells whether the job can go on. */
  boolean lockDpkg(ActiveJob run, Duration patience, BooleanSupplier givenUp) throws IOException {
    if (!requireNonNull(run.plan).undoable().contains(Path.of("/"))) {
      return true;
    }
    long start = System.nanoTime();
    for (boolean told = false; (run.dpkgLock = DpkgLock.tryTake()) == null; told = true) {
      if (givenUp.getAsBoolean() || System.nanoTime() - start > patience.toNanos()) {
        return false;
      }
      if (!told) {
        LOG.warn("{}: waiting for {}, which holds dpkg's lock", run, DpkgLock.holder());
      }
      Threads.sleep(POLL.multipliedBy(4));
    }
    return true;
  }

  private void recordUndo(ActiveJob run) throws Rejection, IOException {
    JobPlan plan = requireNonNull(run.plan);
    if (!plan.commits() && !plan.undoable().isEmpty()) {
      run.undo =
          Undo.record(
              records.state().undo().resolve(run.job.id()),
              plan.undoable(),
              home,
              records.room().keepFree());
    }
  }

  private void stageAndCommit(ActiveJob run) throws Rejection, IOException {
    JobPlan plan = requireNonNull(run.plan);
    try (Stage stage = sandbox.stage(plan.undoable(), records.room().keepFree())) {
      run.verdict = scripts.commands(run, new JobScripts.Access(plan.grants(), Map.of(), stage));
      if (goesOn(run)) {
        List<PathChange> changes = stage.changes();
        stage.release(changes);
        commit(run, changes);
      }
    }
  }

  private void revert(ActiveJob run, String job) throws Rejection, IOException {
    commit(run, Revert.plan(records.changes().record(job), run::note));
    run.note("It takes back job " + job + ".");
    if (requireNonNull(run.plan).has(Grant.Kind.REBOOT)) {
      run.note(
          "That job rebooted the device, and this one does not. Reboot it to bring the old files into force.");
    }
  }

  private void commit(ActiveJob run, List<PathChange> changes) throws Rejection, IOException {
    if (changes.isEmpty()) {
      return;
    }
    boolean unsigned = requireNonNull(run.plan).signer() == null && run.ownersRevert == null;
    PendingDiff diff =
        new PendingDiff(
            () -> unsigned ? ChangeDiff.ofUnsigned(changes) : ChangeDiff.of(changes, false));
    try (diff) {
      Commit.apply(changes, records.changes().record(run.job.id()), checkpoints, diff::text);
    } finally {
      if (records.changes().record(run.job.id()).hasSwitched()) {
        noteChanges(run, changes);
      }
    }
    Files.writeString(records.state().diffs().resolve(run.job.id()), diff.text());
    LOG.info("{}: committed {} changes", run, run.changeCount);
  }

  static void noteChanges(ActiveJob run, List<PathChange> changes) {
    PathChange.report(changes, run::noteChange);
    run.keptBytes =
        changes.stream()
            .map(PathChange::before)
            .filter(Objects::nonNull)
            .filter(before -> !before.stat().isFolder())
            .mapToLong(before -> Math.min(before.stat().size(), before.stat().allocated()))
            .sum();
  }

  private void awaitConfirmation(ActiveJob run, Duration patience) throws IOException {
    records
        .room()
        .retryUsingReserve(
            () -> {
              records.jobs().awaitConfirmation(run.job);
              return true;
            });
    LOG.info(
        "{}: waiting {} to be confirmed: wpkg confirm {}",
        run,
        Units.duration(patience),
        run.job.id());
    records
        .events()
        .publish(new JobEvent.Unconfirmed(records.history().find(run.job.id()).orElseThrow()));
    checkpoints.reach();
    long start = System.nanoTime();
    while (records.jobs().requested(run.job.id()).isEmpty()
        && !sandbox.isCancelled()
        && System.nanoTime() - start < patience.toNanos()) {
      Threads.sleep(POLL);
    }
    // In one transaction, so that a confirmation is either counted or refused.
    boolean answered =
        records.commit(
            () -> {
              records.jobs().resume(run.job);
              return records.jobs().requested(run.job.id()).isPresent();
            });
    if (goesOn(run) && !answered) {
      run.verdict =
          requireNonNull(run.verdict)
              .then(
                  Verdict.notConfirmed(
                      sandbox.isCancelled()
                          ? "wpkg was stopped before anyone confirmed it"
                          : "nobody confirmed it within " + Units.duration(patience)));
    }
  }

  /** Tells whether all is well so far, and nobody has cancelled the job. */
  private boolean goesOn(ActiveJob run) {
    Verdict verdict = requireNonNull(run.verdict);
    if (verdict.succeeded() && scripts.isCancelled(run)) {
      run.verdict = verdict.then(Verdict.cancelled());
    }
    return requireNonNull(run.verdict).succeeded();
  }

  /** A change that could not be committed has failed. With any other refusal, nothing has run. */
  static void fail(ActiveJob run, Rejection why) throws Rejection {
    if (Stream.of(ChangeError.values()).noneMatch(error -> error.code().equals(why.code()))) {
      throw why;
    }
    run.verdict =
        requireNonNullElse(run.verdict, Verdict.PASSED).withFailure(why.code(), why.getMessage());
  }
}
