package dev.wpkg.job.lifecycle;

import static java.nio.file.StandardCopyOption.REPLACE_EXISTING;
import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReplyFormat;
import dev.wpkg.format.TransactionTags;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.TransactionPlan;
import dev.wpkg.job.lifecycle.ActiveJob.Phase;
import dev.wpkg.job.service.ServicePlan;
import dev.wpkg.sandbox.Rehearsal;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.commit.ChangeDiff;
import dev.wpkg.sandbox.commit.PathChange;
import dev.wpkg.sandbox.commit.Revert;
import dev.wpkg.sandbox.stage.Stage;
import dev.wpkg.settings.Home;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** Runs an admitted package against copies of what it may write, with no network and no reboot. */
@Internal
public final class JobRehearsal {
  private final JobStore records;
  private final Home home;
  private final JobScripts scripts;
  private final Sandbox sandbox;

  public JobRehearsal(JobStore records, Home home, JobScripts scripts, Sandbox sandbox) {
    this.records = records;
    this.home = home;
    this.scripts = scripts;
    this.sandbox = sandbox;
  }

  /**
   * Rehearses a job that came as a dry run, and leaves what would change as its only reply. The job
   * then has a plan that asks for nothing, so its end records no id, sequence, base or change.
   *
   * <p>The threat: anyone who has seen a package can send it as a dry run. So only a login, or a
   * reply key, gets the content of files, as from a real run.
   */
  void answer(ActiveJob run) throws Rejection, IOException {
    JobPlan plan = requireNonNull(run.plan);
    Workspace workspace = requireNonNull(run.workspace);
    run.note("This was a dry run. The device is unchanged.");
    JobPlan harmless =
        new JobPlan(
            plan.sha256(),
            plan.signer(),
            List.of(),
            plan.timeout(),
            null,
            ReplyFormat.ASCII,
            true,
            null,
            null,
            null,
            new TransactionPlan(false, List.of(), ServicePlan.of(TransactionTags.NONE), null, null),
            plan.replyKeys());
    String diff;
    try {
      if (!start(run, harmless)) {
        run.verdict = Verdict.cancelled();
        return;
      }
      // Replies are collected from the outer one, also after a crash, so the script's never are.
      Workspace trial = Workspace.create(workspace.root().resolve("trial"));
      Files.move(workspace.folder(), trial.folder(), REPLACE_EXISTING);
      run.workspace = trial;
      diff = rehearse(run, plan, workspace.root().resolve("copies"), false);
    } finally {
      run.phase = Phase.WAITING;
      run.workspace = workspace;
      run.plan = harmless;
    }
    if (requireNonNull(run.verdict).succeeded()) {
      boolean content = !diff.isEmpty() && (run.job.sender().authenticated() || plan.hidesOutput());
      Files.writeString(
          workspace.stdout(),
          content ? diff : run.changeCount == 0 ? "Nothing would change.\n" : paths(run));
    }
    run.phase = Phase.RUNNING;
  }

  /**
   * Tells whether it may begin. Were it left as queued, a cancellation would answer it at once,
   * while its script ran on with its output no longer withheld.
   */
  private boolean start(ActiveJob run, JobPlan plan) throws IOException {
    boolean started = records.startUnlessCancelled(run.job, plan);
    if (started) {
      records.events().publish(new JobEvent.Started(run.job));
    }
    return started;
  }

  private static String paths(ActiveJob run) {
    long more = run.changeCount - run.changes.size();
    return run.changes.stream()
            .map(change -> change.change() + " " + Printable.line(change.path()) + "\n")
            .collect(Collectors.joining())
        + (more == 0 ? "" : "and " + more + " more\n");
  }

  /** Returns the diff. Without {@code withSecrets}, it is only what a real run would record. */
  String rehearse(ActiveJob run, JobPlan plan, Path copies, boolean withSecrets)
      throws Rejection, IOException {
    if (plan.has(Grant.Kind.HOST)) {
      throw new Rejection(
          "dry-run-host",
          "it needs the host grant, which runs outside the sandbox, so there are no copies to run against. Read it with `wpkg inspect`.");
    }
    if (plan.transaction().reverts() != null) {
      List<PathChange> changes =
          Revert.plan(records.changes().record(plan.transaction().reverts()), run::note);
      run.verdict = Verdict.PASSED;
      PathChange.report(changes, run::noteChange);
      return ChangeDiff.of(changes, withSecrets);
    }
    if (!plan.services().all().isEmpty()) {
      run.note(
          "No service was touched: " + String.join(", ", plan.services().all()) + " would be.");
    }
    List<Grant> grants =
        plan.grants().stream()
            .filter(
                grant ->
                    Set.of(Grant.Kind.READ, Grant.Kind.WRITE, Grant.Kind.OBSERVE)
                        .contains(grant.kind()))
            .toList();
    run.phase = Phase.RUNNING;
    try {
      return plan.commits()
          ? rehearseOnStage(run, plan, grants, withSecrets)
          : rehearseOnCopies(run, plan, grants, copies, withSecrets);
    } catch (Rejection e) {
      Transaction.fail(run, e);
      return "";
    }
  }

  private String rehearseOnStage(
      ActiveJob run, JobPlan plan, List<Grant> grants, boolean withSecrets)
      throws Rejection, IOException {
    try (Stage stage = sandbox.stage(plan.undoable(), records.room().keepFree())) {
      JobScripts.Access access = new JobScripts.Access(grants, Map.of(), stage);
      run.verdict = scripts.commands(run, access);
      if (requireNonNull(run.verdict).exitCode() == null
          || !(withSecrets || run.verdict.succeeded())) {
        return "";
      }
      List<PathChange> changes = stage.changes();
      PathChange.report(changes, run::noteChange);
      String diff = ChangeDiff.of(changes, withSecrets);
      check(run, plan, access);
      return diff;
    }
  }

  private String rehearseOnCopies(
      ActiveJob run, JobPlan plan, List<Grant> grants, Path copies, boolean withSecrets)
      throws Rejection, IOException {
    try (Rehearsal rehearsal =
        Rehearsal.prepare(copies, plan.undoable(), home, records.room().keepFree())) {
      JobScripts.Access access = new JobScripts.Access(grants, rehearsal.standIns(), null);
      run.verdict = scripts.commands(run, access);
      check(run, plan, access);
      rehearsal.forEachChange(run::noteChange);
      return withSecrets ? rehearsal.diff() : "";
    }
  }

  private void check(ActiveJob run, JobPlan plan, JobScripts.Access access)
      throws Rejection, IOException {
    Verdict verdict = requireNonNull(run.verdict);
    if (verdict.succeeded() && access.grants().equals(plan.grants())) {
      run.verdict = verdict.then(scripts.check(run, access));
    } else if (verdict.succeeded() && plan.check() != null) {
      run.note("The check did not run: a dry run has no network, reboot, services or devices.");
    }
  }
}
