package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.job.Events;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.sandbox.Launch;
import dev.wpkg.sandbox.Outcome;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs a job's commands and its check in the sandbox, and passes their output on as events. */
@Internal
public final class JobScripts {
  private static final Logger LOG = LoggerFactory.getLogger(JobScripts.class);

  private final Sandbox sandbox;
  private final Events events;
  private final String device;
  private final Home home;

  public JobScripts(Sandbox sandbox, Events events, Facts facts, Home home) {
    this.home = home;
    this.sandbox = sandbox;
    this.events = events;
    device = facts.id();
  }

  /** Runs the commands. {@code standIns} are the copies of a dry run. */
  Verdict commands(ActiveJob run, List<Grant> grants, Map<Path, Path> standIns) throws IOException {
    Files.writeString(
        requireNonNull(run.workspace).origin(), ReplyAddressing.origin(run.job) + "\n");
    return Verdict.of(
        launch(run, requireNonNull(run.contents).manifest().script(), grants, standIns), false);
  }

  /** Runs the check of a job whose commands succeeded. A package without one passes. */
  Verdict check(ActiveJob run, List<Grant> grants, Map<Path, Path> standIns) throws IOException {
    String check = requireNonNull(run.plan).check();
    if (check == null) {
      return new Verdict(Status.SUCCEEDED, 0, null, "");
    }
    LOG.info("{}: running its check", run);
    return Verdict.of(launch(run, check, grants, standIns), true);
  }

  private Outcome launch(ActiveJob run, String script, List<Grant> grants, Map<Path, Path> standIns)
      throws IOException {
    Map<String, String> environment =
        new HashMap<>(
            Map.of(
                "WPKG_JOB",
                run.job.id(),
                "WPKG_DEVICE_ID",
                device,
                "WPKG_ADDRESSES",
                String.join(" ", Host.addresses())));
    if (Grant.has(grants, Grant.Kind.HOST) && !home.shared()) {
      // So that `wpkg trust` or `wpkg restart` in the script means this device.
      environment.put("WPKG_HOME", Folders.parent(home.state()).toString());
    }
    Launch launch =
        new Launch(
            requireNonNull(run.workspace),
            script,
            environment,
            grants,
            requireNonNull(run.plan).timeout(),
            standIns);
    return sandbox.run(
        launch,
        (error, bytes, length) ->
            events.publish(new JobEvent.Output(run.job, error, Arrays.copyOf(bytes, length))));
  }
}
