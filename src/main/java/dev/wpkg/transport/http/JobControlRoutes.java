package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobControl;
import dev.wpkg.job.Refusal;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.text.Json;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/**
 * Cancels, confirms and reverts a job, and shows its diff. Each answers as a package's upload does:
 * with the job, or with {@code wait} its receipt.
 */
final class JobControlRoutes {
  private final Device device;
  private final JobRoutes jobs;
  private final ReceiptWaits waits;

  JobControlRoutes(Device device, JobRoutes jobs, ReceiptWaits waits) {
    this.device = device;
    this.jobs = jobs;
    this.waits = waits;
  }

  void cancel(HttpCall call) throws IOException {
    Optional<Duration> patience = waits.asked(call);
    boolean queuedOnly = call.choice("if", List.of("queued")).isPresent();
    Job job = jobs.find(call);
    if (!queuedOnly) {
      requireState(() -> device.control().cancel(job));
      device.control().endCancelled();
    } else if (!device.control().withdraw(job)) {
      throw new HttpProblem(409, "wrong-state", "Job " + job.id() + " is no longer queued.");
    }
    answer(call, job, patience);
  }

  void confirm(HttpCall call) throws IOException {
    Optional<Duration> patience = waits.asked(call);
    Job job = jobs.find(call);
    requireState(() -> device.control().confirm(job));
    answer(call, job, patience);
  }

  /** The token confers no more than on any unsigned package, so the revert is one. */
  void revert(HttpCall call) throws IOException {
    Optional<Duration> patience = waits.asked(call);
    String id = jobs.find(call).id();
    Arrival arrival = new Arrival(JobControl.revertName(id), call.sender());
    try {
      Job revert =
          device.sources().accept(arrival, new ByteArrayInputStream(JobControl.revertPackage(id)));
      call.header("Location", "/api/jobs/" + revert.id());
      answer(call, revert, patience);
    } catch (Refusal refusal) {
      throw HttpProblem.refused(refusal.code(), Failures.reason(refusal)).about(refusal.job());
    }
  }

  void diff(HttpCall call) throws IOException {
    Job job = jobs.find(call);
    // Such a job's diff lies here in plain only until the job ends. It may start or end meanwhile.
    boolean hidden = device.hidesOutputOf(job);
    Optional<Path> file = hidden ? Optional.empty() : device.control().diff(job);
    String diff = file.isPresent() ? new String(Files.readAllBytes(file.get()), UTF_8) : null;
    call.json(
        200,
        new Json()
            .put("job", job.id())
            .put("diff", device.hidesOutputOf(job) ? null : diff)
            .put("revertible", device.control().canRevert(job)));
  }

  private void answer(HttpCall call, Job job, Optional<Duration> patience) throws IOException {
    waits.answer(call, device.history().find(job.id()).orElse(job), patience.orElse(Duration.ZERO));
  }

  private static void requireState(Chores.Chore request) throws IOException {
    try {
      request.run();
    } catch (JobControl.WrongState e) {
      throw new HttpProblem(409, "wrong-state", Failures.reason(e));
    }
  }
}
