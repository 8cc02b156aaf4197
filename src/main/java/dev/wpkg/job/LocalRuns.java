package dev.wpkg.job;

import static java.util.Objects.requireNonNull;

import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Folders;
import dev.wpkg.sandbox.Rehearsal;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.nio.file.Path;
import java.time.temporal.ChronoUnit;
import java.util.List;

/** Runs one package in this process, through the same stages and journal as the daemon. */
public final class LocalRuns {
  private final Records records;
  private final Home home;
  private final Facts facts;
  private final Intake intake;
  private final Pipeline pipeline;
  private final Scripts scripts;
  private final Turns turns;
  private final long self;

  /** What a dry run found: a receipt that is recorded nowhere, and a unified diff. */
  public record DryRun(Receipt receipt, String diff) {}

  LocalRuns(
      Records records,
      Home home,
      Facts facts,
      Intake intake,
      Pipeline pipeline,
      Scripts scripts,
      Turns turns,
      long self) {
    this.records = records;
    this.home = home;
    this.facts = facts;
    this.intake = intake;
    this.pipeline = pipeline;
    this.scripts = scripts;
    this.turns = turns;
    this.self = self;
  }

  /** Returns the job as it then stands: finished, or waiting for the reboot that it asked for. */
  public Job run(Arrival arrival, Path file) throws IOException {
    Run run = pipeline.lineUp(intake.own(arrival), file);
    try {
      pipeline.inspect(run);
      pipeline.authorise(run);
      pipeline.execute(run);
    } catch (Rejection | IOException | RuntimeException e) {
      pipeline.abort(run, e);
    }
    if (run.suspended && !run.started) {
      run.suspended = false;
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
    Run run = pipeline.lineUp(job, file);
    Path folder = Folders.createPrivate(records.state().rehearsals().resolve(Long.toString(self)));
    String diff = "";
    try {
      run.digest = Digests.start(file);
      pipeline.unpack(run, folder.resolve("work"));
      if (!turns.take(run, true)) {
        throw new InterruptedIOException("stopped by a signal");
      }
      pipeline.admit(run);
      diff = rehearse(run, requireNonNull(run.plan), folder.resolve("copies"));
    } catch (Rejection | IOException | RuntimeException e) {
      pipeline.abort(run, e);
    } finally {
      if (run.workspace != null) {
        run.workspace.delete();
      }
      Folders.delete(folder);
      turns.leave(run);
    }
    return new DryRun(run.receipt(facts.id(), List.of(), records.clock().instant()), diff);
  }

  private String rehearse(Run run, Plan plan, Path copies) throws Rejection, IOException {
    if (plan.has(Grant.Kind.HOST)) {
      throw new Rejection(
          "dry-run-host",
          "it needs the host grant, which runs outside the sandbox, so there are no copies to run against. Read it with `wpkg inspect`.");
    }
    List<Grant> grants = plan.grants().stream().filter(grant -> grant.path() != null).toList();
    try (Rehearsal rehearsal =
        Rehearsal.prepare(copies, plan.undoable(), home, records.room().keepFree())) {
      run.started = true;
      run.verdict = scripts.commands(run, grants, rehearsal.standIns());
      if (run.verdict.succeeded() && grants.equals(plan.grants())) {
        run.verdict = scripts.check(run, grants, rehearsal.standIns());
      } else if (run.verdict.succeeded() && plan.check() != null) {
        run.notes.add("The check did not run: a dry run has no network and no reboot.");
      }
      rehearsal.forEachChange(run::noteChange);
      return rehearsal.diff();
    }
  }
}
