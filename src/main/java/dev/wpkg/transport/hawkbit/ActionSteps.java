package dev.wpkg.transport.hawkbit;

import dev.wpkg.format.Rejection;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobControl;
import dev.wpkg.job.Refusal;
import dev.wpkg.os.Chores;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.transport.hawkbit.Deployment.Artifact;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Takes the next step of the action that a poll offers. Each step follows from the poll, the
 * journal and the downloaded files, so any of them can be repeated after a crash. A package starts,
 * and a job is confirmed, only straight after a poll that still asks for it.
 */
final class ActionSteps {
  private static final Logger LOG = LoggerFactory.getLogger(ActionSteps.class);

  private final Device device;
  private final DdiClient server;
  private final DdiFeedback feedback;
  private final ArtifactFiles files;
  private final ActionRecord record;

  /** The progress that has been sent. An action holds only so many entries. */
  private final Set<String> told = new HashSet<>();

  private String lastAnswer = "";

  /** When the next step is due. A job that ends or wants confirming also brings it on. */
  enum Next {
    AT_ONCE,
    AT_NEXT_POLL
  }

  /** A poll during a download no longer offered its action. */
  static final class Withdrawn extends IOException {
    private static final long serialVersionUID = 1;
  }

  ActionSteps(Device device, DdiClient server) throws IOException {
    this.device = device;
    this.server = server;
    feedback = new DdiFeedback(server);
    files = new ArtifactFiles(device, server);
    record = new ActionRecord(device);
  }

  /** Returns the action's job if it waits to be confirmed. */
  Optional<Job> unconfirmed() throws IOException {
    return record.refresh().filter(job -> job.state() == Job.State.UNCONFIRMED);
  }

  /**
   * Takes one step.
   *
   * @param unconfirmed what {@link #unconfirmed} said before the poll was sent
   * @param whileDownloading may throw {@link Withdrawn}
   */
  Next take(DdiPoll poll, Optional<Job> unconfirmed, Chores.Chore whileDownloading)
      throws IOException {
    if (poll.cancellation().isPresent()) {
      return cancel(server.follow(poll.cancellation().get()));
    } else if (poll.confirmation().isPresent()) {
      return consent(poll.confirmation().get());
    } else if (poll.deployment().isPresent()) {
      return deploy(server.follow(poll.deployment().get()), unconfirmed, whileDownloading);
    } else if (!record.keepsFiles()) {
      files.keepOnly(List.of());
    }
    return Next.AT_NEXT_POLL;
  }

  private Next consent(URI link) throws IOException {
    if (!device.settings().get(HawkbitSettings.CONSENT)) {
      return Next.AT_NEXT_POLL;
    }
    String id = DdiPoll.actionId(server.follow(link), "id");
    feedback.consent(id);
    return answered(id, "confirmed");
  }

  private Next cancel(Json cancellation) throws IOException {
    String id = DdiPoll.actionId(cancellation, "id");
    String stopped = DdiPoll.actionId(cancellation.object("cancelAction"), "stopId");
    if (!stopped.equals(record.id()) || record.isClosed()) {
      feedback.acceptCancellation(id, List.of("Cancelled. The device is not running it."));
      return answered(id, "cancelled");
    }
    Optional<Job> open = record.refresh();
    if (open.isPresent()) {
      try {
        device.control().cancel(open.get());
        device.control().endCancelled();
      } catch (JobControl.WrongState endedMeanwhile) {
        return Next.AT_ONCE;
      }
      // Only the receipt says whether that came in time.
      return Next.AT_NEXT_POLL;
    } else if (record.hasSucceeded()) {
      // Not `rejected`: the server cancels again at each poll once no maintenance window is left.
      return close();
    }
    feedback.acceptCancellation(id, record.lines());
    record.close();
    return answered(id, "cancelled");
  }

  private Next deploy(Json base, Optional<Job> unconfirmed, Chores.Chore whileDownloading)
      throws IOException {
    String id = DdiPoll.actionId(base, "id");
    Json description = base.object("deployment");
    Deployment deployment;
    try {
      deployment = Deployment.of(id, description);
    } catch (IllegalArgumentException e) {
      String why = "The device cannot run this action: " + e.getMessage() + ".";
      feedback.close(id, false, null, List.of(why));
      return answered(id, "failed. " + why);
    }
    if (!record.describes(deployment)) {
      if (record.refresh().isPresent()) {
        // The last action was dropped on the server while its job was under way.
        return Next.AT_NEXT_POLL;
      }
      told.clear();
      record.begin(deployment);
    }
    Optional<Job> open = record.refresh();
    if (open.isPresent()) {
      return attend(open.get(), unconfirmed);
    } else if (record.hasSucceeded() || record.hasFailed()) {
      return close();
    }
    List<Artifact> left =
        deployment.artifacts().stream().filter(artifact -> !record.hasJob(artifact)).toList();
    files.keepOnly(left);
    Optional<Artifact> missing = left.stream().filter(artifact -> !files.has(artifact)).findFirst();
    if (missing.isPresent()) {
      return deployment.mayDownload()
          ? download(missing.get(), whileDownloading)
          : Next.AT_NEXT_POLL;
    }
    return deployment.mayRun() ? start(left.get(0)) : hold(deployment);
  }

  private Next download(Artifact artifact, Chores.Chore whileDownloading) throws IOException {
    String name = Printable.line(artifact.name().fileName());
    tell("download", "Downloading " + name + ".");
    long before = files.partialBytes(artifact);
    try {
      files.download(artifact, whileDownloading);
    } catch (Rejection why) {
      files.keepOnly(List.of());
      record.note(artifact, device.sources().refuse(arrival(artifact), why));
    } catch (Withdrawn withdrawn) {
      LOG.info("hawkbit: action {} is no longer offered, so its download stops", record.id());
    } catch (IOException e) {
      if (files.partialBytes(artifact) <= before) {
        String trouble = "cannot download " + name + " from " + artifact.url().getHost();
        tell("download", "The device " + trouble + " yet, and keeps trying. See `wpkg status`.");
        throw new IOException(trouble + ": " + DdiClient.explain(e), e);
      }
      LOG.debug("the download of {} broke off, and goes on", name, e);
    }
    return Next.AT_ONCE;
  }

  /** Reports the download, which ends a download-only action and leaves any other open. */
  private Next hold(Deployment deployment) throws IOException {
    record.keepFiles();
    if (deployment.awaitsWindow()) {
      tell("downloaded", "Downloaded. Waiting for the maintenance window.");
      return Next.AT_NEXT_POLL;
    }
    String done = "Downloaded, and not run.";
    if (!lastAnswer.equals(answer(deployment.id(), "downloaded"))
        && !feedback.progress(deployment.id(), "downloaded", done)) {
      // A success would make the server record the distribution set as installed.
      feedback.close(
          deployment.id(),
          false,
          null,
          List.of(
              done
                  + " The server refused the status `downloaded`. Assign it again; the files are kept."));
    }
    return answered(deployment.id(), "downloaded");
  }

  private Next start(Artifact artifact) throws IOException {
    Job job;
    try {
      job = device.sources().adopt(arrival(artifact), files.file(artifact));
    } catch (Refusal refusal) {
      job = refusal.job();
    }
    record.note(artifact, job);
    Files.deleteIfExists(files.file(artifact));
    return job.receipt() == null ? attend(job, Optional.empty()) : Next.AT_ONCE;
  }

  private Next attend(Job job, Optional<Job> unconfirmed) throws IOException {
    if (unconfirmed.map(Job::id).equals(Optional.of(job.id()))) {
      try {
        device.control().confirm(job);
        LOG.info("job {}: confirmed, since hawkBit can still be reached", job.id());
      } catch (JobControl.WrongState tooLate) {
        LOG.debug("job {} no longer waits to be confirmed", job.id(), tooLate);
      }
    } else {
      tell("proceeding", Printable.line(job.name().fileName()) + " is job " + job.id() + ".");
    }
    return Next.AT_NEXT_POLL;
  }

  private Next close() throws IOException {
    boolean success = record.hasSucceeded();
    feedback.close(record.id(), success, record.code(), record.lines());
    record.close();
    return answered(record.id(), success ? "succeeded" : "failed");
  }

  /** Sends progress once. Failing to holds up nothing. */
  private void tell(String execution, String detail) {
    try {
      if (!told.contains(detail)) {
        feedback.progress(record.id(), execution, detail);
        told.add(detail);
        LOG.info("hawkbit: action {}: {}", record.id(), detail);
      }
    } catch (IOException e) {
      LOG.debug("cannot report the progress of action {}", record.id(), e);
    }
  }

  /** Looks for the next action at once, unless the server keeps offering what it was answered. */
  private Next answered(String id, String outcome) {
    if (lastAnswer.equals(answer(id, outcome))) {
      return Next.AT_NEXT_POLL;
    }
    lastAnswer = answer(id, outcome);
    LOG.info("hawkbit: {}", lastAnswer);
    return Next.AT_ONCE;
  }

  private static String answer(String id, String outcome) {
    return "action " + id + " " + outcome;
  }

  private Arrival arrival(Artifact artifact) {
    String peer = server.target().getHost() + ", action " + record.id();
    return new Arrival(artifact.name(), new Sender(HawkbitTransport.NAME, false, peer))
        .withKey(artifact.key());
  }
}
