package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Intake;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobControl;
import dev.wpkg.job.LocalRuns.DryRun;
import dev.wpkg.job.Signals;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.JobTable;
import dev.wpkg.job.lifecycle.ActiveJob.Phase;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.temporal.ChronoUnit;
import java.util.Map;

/** Takes one package through the stages without Camel, for {@code wpkg run}. */
@Internal
public final class LocalRunner {
  private final JobStore records;
  private final Home home;
  private final Facts facts;
  private final Intake intake;
  private final JobStages pipeline;
  private final JobRehearsal rehearsal;
  private final JobScheduler scheduler;

  private final long self;

  public LocalRunner(
      JobStore records,
      Home home,
      Facts facts,
      Intake intake,
      JobStages pipeline,
      JobRehearsal rehearsal,
      JobScheduler scheduler,
      long self) {

    this.records = records;
    this.home = home;
    this.facts = facts;
    this.intake = intake;
    this.pipeline = pipeline;
    this.rehearsal = rehearsal;
    this.scheduler = scheduler;
    this.self = self;
  }

  /** Returns the job as it then stands: finished, or waiting for the reboot that it asked for. */
  public Job run(Arrival arrival, Path file) throws IOException {
    return carry(pipeline.lineUp(intake.own(arrival), file));
  }

  /**
   * Reverts a job for the device's own user, through the package that {@link
   * JobControl#revertPackage} makes.
   */
  public Job revert(Arrival arrival, String job) throws IOException {
    Path folder = Folders.createPrivate(records.state().rehearsals().resolve(Long.toString(self)));
    try {
      Path file = Files.write(folder.resolve("revert.wpk"), JobControl.revertPackage(job));
      ActiveJob run = pipeline.lineUp(intake.own(arrival), file);
      run.ownersRevert = job;
      return carry(run);
    } finally {
      Folders.delete(folder);
    }
  }

  private Job carry(ActiveJob run) throws IOException {
    try {
      pipeline.inspect(run);
      pipeline.authorise(run);
      pipeline.execute(run);
    } catch (Rejection | IOException | RuntimeException e) {
      pipeline.abort(run, e);
    }
    if (run.phase == Phase.DEFERRED) {
      run.phase = Phase.WAITING;
      run.verdict = Verdict.interrupted("a signal before it started");
    }
    pipeline.settle(run);
    pipeline.reply(run);
    if (!records.deliveries().of(run.job.id()).isEmpty()) {
      Signals.journalChanged(home);
    }
    return records.history().find(run.job.id()).orElseThrow();
  }

  /** Runs the package against copies of what it may write, with no network and no reboot. */
  public DryRun rehearse(Arrival arrival, Path file) throws IOException {
    Job job =
        new Job(
            0,
            intake.newId(),
            arrival.name(),
            arrival.sender(),
            null,
            records.clock().instant().truncatedTo(ChronoUnit.MILLIS),
            Job.State.RUNNING,
            null);
    ActiveJob run = pipeline.lineUp(job, file);
    Path folder = Folders.createPrivate(records.state().rehearsals().resolve(Long.toString(self)));
    String diff = "";
    try {
      run.digest = Digests.start(file);
      pipeline.unpack(run, folder.resolve("work"));
      if (!scheduler.take(run, true)) {
        throw new InterruptedIOException("stopped by a signal");
      }
      pipeline.admit(run);
      diff = rehearsal.rehearse(run, requireNonNull(run.plan), folder.resolve("copies"), true);
    } catch (Rejection | IOException | RuntimeException e) {
      pipeline.abort(run, e);
    } finally {
      if (run.workspace != null) {
        run.workspace.delete();
      }
      Folders.delete(folder);
      scheduler.leave(run);
      records.events().forget(job.id());
    }
    if (run.plan != null && run.plan.hidesOutput()) {
      run.note("Its output and diff are left out, because it has a %wpkg-reply-key.");
      diff = "";
    }
    return new DryRun(
        run.receipt(facts.id(), JobTable.requestOf(arrival), Map.of(), records.clock().instant()),
        diff);
  }
}
