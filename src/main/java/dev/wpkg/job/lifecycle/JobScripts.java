package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.JobTable;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.sandbox.Ending;
import dev.wpkg.sandbox.Launch;
import dev.wpkg.sandbox.Outcome;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.sandbox.script.ScriptOptions;
import dev.wpkg.sandbox.stage.Stage;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs a job's commands and its check in the sandbox, and passes their output on as events. */
@Internal
public final class JobScripts {
  private static final Logger LOG = LoggerFactory.getLogger(JobScripts.class);

  private final Sandbox sandbox;
  private final JobStore records;
  private final String device;
  private final Home home;

  /**
   * What a script gets of the device.
   *
   * @param standIns the copies of a dry run in the older dialects
   */
  record Access(List<Grant> grants, Map<Path, Path> standIns, @Nullable Stage stage) {
    Access(List<Grant> grants) {
      this(grants, Map.of(), null);
    }
  }

  public JobScripts(Sandbox sandbox, JobStore records, Facts facts, Home home) {
    this.home = home;
    this.sandbox = sandbox;
    this.records = records;
    device = facts.id();
  }

  Verdict commands(ActiveJob run, Access access) throws Rejection, IOException {
    Files.writeString(
        requireNonNull(run.workspace).origin(), ReplyAddressing.origin(run.job) + "\n");
    return launch(run, requireNonNull(run.contents).manifest().script(), access, false);
  }

  /** Runs the check of a job whose commands succeeded. A package without one passes. */
  Verdict check(ActiveJob run, Access access) throws Rejection, IOException {
    JobPlan plan = requireNonNull(run.plan);
    if (plan.check() == null) {
      return Verdict.PASSED;
    }
    LOG.info("{}: running its check", run);
    if (plan.commits() && access.stage() == null) {
      // It sees the real files, and cannot change them.
      access =
          new Access(
              access.grants().stream()
                  .map(
                      grant ->
                          grant.kind() == Grant.Kind.WRITE
                              ? new Grant(Grant.Kind.READ, grant.path())
                              : grant)
                  .toList());
    }
    return launch(run, plan.check(), access, true);
  }

  /** Tells whether someone has cancelled the job. A journal that cannot be read cancels nothing. */
  boolean isCancelled(ActiveJob run) {
    try {
      return records.jobs().requested(run.job.id()).equals(Optional.of(JobTable.Request.CANCEL))
          || (!run.phase.hasStarted()
              && records.history().find(run.job.id()).map(Job::receipt).isPresent());
    } catch (IOException unreadable) {
      return false;
    }
  }

  private Verdict launch(ActiveJob run, String script, Access access, boolean check)
      throws Rejection, IOException {
    JobPlan plan = requireNonNull(run.plan);
    Map<String, String> environment =
        new HashMap<>(
            Map.of(
                "WPKG_JOB",
                run.job.id(),
                "WPKG_DEVICE_ID",
                device,
                "WPKG_ADDRESSES",
                String.join(" ", Host.addresses())));
    if (Grant.has(access.grants(), Grant.Kind.HOST) && !home.shared()) {
      // So that `wpkg trust` or `wpkg restart` in the script means this device.
      environment.put("WPKG_HOME", Folders.parent(home.state()).toString());
    }
    ScriptOptions options =
        new ScriptOptions(
            plan.transaction().staged(),
            plan.transaction().writtenPaths(),
            access.stage(),
            !check,
            () -> isCancelled(run),
            run::note);
    Outcome outcome =
        sandbox.runOrRefuse(
            new Launch(
                requireNonNull(run.workspace),
                script,
                environment,
                access.grants(),
                plan.timeout(),
                access.standIns(),
                options),
            (error, bytes, length) ->
                records
                    .events()
                    .publish(new JobEvent.Output(run.job, error, Arrays.copyOf(bytes, length))));
    return outcome.ending() == Ending.CANCELLED && isCancelled(run)
        ? Verdict.cancelled().withStderr(outcome.stderr())
        : Verdict.of(outcome, check);
  }
}
