package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Contents;
import dev.wpkg.format.DryRunEnvelope;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.PackageWarnings;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.TransactionTags;
import dev.wpkg.job.AdmissionCheck;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.PackageOpener;
import dev.wpkg.job.Signals;
import dev.wpkg.job.Status;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.JobTable;
import dev.wpkg.job.lifecycle.ActiveJob.Phase;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Threads;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.trust.Policy;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The work of each stage that {@link dev.wpkg.job.Pipeline} names. */
@Internal
public final class JobStages {
  private static final Logger LOG = LoggerFactory.getLogger(JobStages.class);
  private static final Duration RETRY = Duration.ofMillis(250);
  private static final Duration JOURNAL_RETRY = Duration.ofSeconds(2);

  private final JobStore records;
  private final Home home;
  private final PackageOpener opener;
  private final BaseKeeper bases;
  private final Policy policy;
  private final Sandbox sandbox;
  private final JobScheduler scheduler;
  private final AdmissionCheck admission;
  private final Transaction transaction;
  private final JobRehearsal rehearsal;
  private final Reboots reboots;
  private final JobRecovery recovery;
  private final JobFinisher finisher;
  private final boolean parallel;

  public JobStages(
      JobStore records,
      Home home,
      Settings settings,
      Policy policy,
      Sandbox sandbox,
      JobScheduler scheduler,
      AdmissionCheck admission,
      Transaction transaction,
      JobRehearsal rehearsal,
      JobRecovery recovery,
      JobFinisher finisher,
      BaseKeeper bases) {
    this.bases = bases;
    this.records = records;
    this.home = home;
    this.policy = policy;
    this.sandbox = sandbox;
    this.scheduler = scheduler;
    this.admission = admission;
    this.transaction = transaction;
    this.rehearsal = rehearsal;
    this.recovery = recovery;
    this.finisher = finisher;
    opener = new PackageOpener(home, settings, policy);
    reboots = new Reboots(settings);
    parallel = settings.get(JobSettings.PARALLEL) > 1;
  }

  /** Puts a spooled job in line. Call it in arrival order. */
  public ActiveJob enqueue(Job job) {
    return lineUp(job, records.state().spool().resolve(job.id()));
  }

  ActiveJob lineUp(Job job, Path archive) {
    ActiveJob run = new ActiveJob(job, archive);
    scheduler.enqueue(run);
    return run;
  }

  /** Unpacks the package, checking its form and its signature as it streams. */
  public void inspect(ActiveJob run) throws Rejection, IOException {
    if (scheduler.isStopped()) {
      run.phase = Phase.DEFERRED;
      return;
    }
    run.digest = Digests.start(run.archive);
    Path root = records.state().work().resolve(run.job.id());
    // An earlier daemon may have got this far with the same job.
    Folders.delete(root);
    Folders.delete(records.state().undo().resolve(run.job.id()));
    unpack(run, root);
  }

  void unpack(ActiveJob run, Path root) throws Rejection, IOException {

    run.workspace = new Workspace(root);
    Path folder = Workspace.create(root).folder();
    run.dryRun = DryRunEnvelope.isOne(run.archive);
    Path archive = run.dryRun ? root.resolve("unwrapped") : run.archive;
    if (run.dryRun) {
      records.room().require(0, Files.size(run.archive));
      DryRunEnvelope.unwrap(run.archive, archive);
    }
    run.contents = opener.unpack(archive, run.job.sender(), folder, root);
    LOG.info("{}: unpacked", run);
  }

  /** Waits for the job's turn, and then asks the policy: earlier jobs bear on its answer. */
  public void authorise(ActiveJob run) throws Rejection, IOException {
    if (run.phase == Phase.DEFERRED
        || !scheduler.take(
            run, run.dryRun || needsDeviceAlone(requireNonNull(run.contents).manifest()))
        || !awaitSettledDevice()) {
      run.phase = Phase.DEFERRED;
      return;
    }
    admit(run);
  }

  void admit(ActiveJob run) throws Rejection, IOException {
    AdmissionCheck.Terms terms = admitContents(run);
    Contents arrived = requireNonNull(run.contents);
    // Only now, in the job's turn: the job before it may have brought the base.
    if (arrived.manifest().transfer().delta().isPresent()) {
      Workspace workspace = requireNonNull(run.workspace);
      run.contents =
          opener.rebuild(arrived, terms.admission(), workspace.folder(), workspace.root());
      LOG.info("{}: rebuilt from its base", run);
      terms = admitContents(run);
    }
    if (requireNonNull(run.plan).hidesOutput()) {
      records.events().withholdOutput(run.job.id());
    }
    PackageWarnings.of(requireNonNull(run.contents)).forEach(run::note);
    List<Grant> grants = terms.admission().grants();
    LOG.info(
        "{}: accepted, {}, with {}",
        run,
        terms.admission().signer().map(signer -> "signed by " + signer).orElse("unsigned"),
        grants.isEmpty() ? "no grants" : grants);
  }

  private AdmissionCheck.Terms admitContents(ActiveJob run) throws Rejection, IOException {
    Contents contents = requireNonNull(run.contents);
    Consumer<AdmissionCheck.Terms> plan =
        terms -> run.plan = JobPlan.of(run.digest.join().orElse(null), contents.manifest(), terms);
    AdmissionCheck.Terms terms =
        run.ownersRevert != null
            ? admission.admitOwnersRevert(run.ownersRevert)
            : admission.admit(contents, run.job.sender(), records.ledger(), plan);
    plan.accept(terms);
    return terms;
  }

  /** Makes the change, and then runs the check or asks for the reboot. */
  public void execute(ActiveJob run) throws Rejection, IOException {
    if (run.phase == Phase.DEFERRED) {
      return;
    } else if (run.dryRun) {
      rehearsal.answer(run);
      return;
    }
    bases.setAside(run);
    transaction.prepare(run, scheduler::isStopped);
    if (scheduler.isStopped()) {
      // Nothing has run, so the next daemon can take it from the start.
      run.phase = Phase.DEFERRED;
      return;
    }
    JobPlan plan = requireNonNull(run.plan);
    if (!records.startUnlessCancelled(run.job, plan)) {
      run.verdict = Verdict.cancelled();
      return;
    }
    run.phase = Phase.RUNNING;
    LOG.info("{}: running", run);
    records.events().publish(new JobEvent.Started(run.job));
    transaction.change(run);
    if (requireNonNull(run.verdict).succeeded() && plan.reboots()) {
      reboot(run, plan);
    } else {
      transaction.verify(run);
    }
    if (plan.has(Grant.Kind.HOST) && requireNonNull(run.verdict).wasCutOff()) {
      run.phase = Phase.DETACHED;
    }
  }

  /** Turns what a stage threw into the job's verdict. */
  public void abort(ActiveJob run, Throwable failure) {
    Status status = run.phase.hasStarted() ? Status.FAILED : Status.REJECTED;
    run.phase = run.phase.hasStarted() ? Phase.RUNNING : Phase.WAITING;
    if (failure instanceof Rejection rejection) {
      run.verdict = Verdict.of(rejection);
    } else if (Failures.isDiskFull(failure)) {
      run.verdict = Verdict.of(status, "disk-full", records.room().full().getMessage());
    } else if (failure instanceof IOException || failure instanceof UncheckedIOException) {
      run.verdict =
          Verdict.of(
              status,
              "io-error",
              "the device could not read or write a file: "
                  + Failures.reason(failure)
                  + ". Check its disk, and run `wpkg doctor`.");
    } else {
      LOG.error("{}: internal error", run, failure);
      run.verdict =
          Verdict.of(
              status,
              "internal-error",
              "wpkg met an error of its own ("
                  + failure.getClass().getSimpleName()
                  + "). Report it with the daemon's log.");
    }
  }

  /** Keeps the replies, and keeps or undoes the changes. */
  public void settle(ActiveJob run) {
    if (!run.phase.isHandedOver()) {
      run.replies = finisher.settle(run);
    }
  }

  /** Commits the receipt, queues the deliveries and ends the job's turn. */
  public void reply(ActiveJob run) throws IOException {
    try {
      if (run.replies != null) {
        recordReceiptUntilItHolds(run, run.replies);
      }
    } finally {
      try {
        run.releaseDpkgLock();
      } finally {
        scheduler.leave(run);
      }
    }
  }

  /** Starts no more jobs; those that wait stay in the journal. */
  public void pause() {
    scheduler.stop();
  }

  public boolean isIdle() {
    return scheduler.isIdle();
  }

  /** Takes no more jobs. A running one has {@code grace} to end; then it is cut off and undone. */
  public void stop(Duration grace) throws InterruptedException {
    scheduler.stop();
    if (!scheduler.awaitIdle(grace)) {
      sandbox.cancelAll();
      scheduler.awaitIdle(Duration.ofMinutes(1));
    }
  }

  /** No job may follow one that the journal still shows as running: a restart would undo both. */
  private void recordReceiptUntilItHolds(ActiveJob run, ReplyFiles replies) throws IOException {
    for (boolean told = false; ; told = true) {
      try {
        finisher.recordReceipt(run, replies);
        return;
      } catch (IOException e) {
        if (scheduler.isStopped()) {
          throw e;
        }
        if (!told) {
          LOG.error(
              "{}: cannot record its receipt, and waits until it can: {}", run, Failures.reason(e));
        }
        Threads.sleep(JOURNAL_RETRY);
      }
    }
  }

  private void reboot(ActiveJob run, JobPlan plan) throws IOException {
    if (run.undo != null) {
      run.undo.keep();
    }
    // The check and the replies need the workspace after the reboot.
    Durable.syncFileSystem(home.state());
    records.jobs().awaitReboot(run.job, reboots.stamp(plan));
    Signals.journalChanged(home);
    LOG.info("{}: rebooting", run);
    Optional<Verdict> refused = reboots.request();
    if (refused.isEmpty()) {
      run.phase = Phase.AWAITING_REBOOT;
    } else {
      records
          .jobs()
          .claim(new JobTable.Open(run.job.id(), Job.State.REBOOTING, 0, Optional.empty()));
      run.verdict = requireNonNull(run.verdict).then(refused.get());
    }
  }

  private boolean needsDeviceAlone(Manifest manifest) {
    return !parallel
        || manifest.id().isPresent()
        || manifest.sequence().isPresent()
        || !manifest.transaction().equals(TransactionTags.NONE)
        || policy.requested(manifest).stream().anyMatch(Grant::changesDevice);
  }

  /** An earlier job's changes may yet be undone, which must not take this job's with them. */
  private boolean awaitSettledDevice() throws IOException {
    recovery.endInterrupted(false);
    while (recovery.endRebooted() && !scheduler.isStopped()) {
      Threads.sleep(RETRY);
    }
    return !scheduler.isStopped();
  }
}
