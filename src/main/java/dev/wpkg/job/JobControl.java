package dev.wpkg.job;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.PackageName;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.JobTable;
import dev.wpkg.job.lifecycle.JobFinisher;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;

/** Cancels and confirms jobs, whichever process runs them. The caller has established who asks. */
@Internal
public final class JobControl {
  private final JobStore records;
  private final JobFinisher finisher;

  /** The job is not in a state for that. The message says what to do. */
  public static final class WrongState extends IOException {
    private static final long serialVersionUID = 1;

    WrongState(String message) {
      super(message);
    }
  }

  JobControl(JobStore records, JobFinisher finisher) {
    this.records = records;
    this.finisher = finisher;
  }

  /**
   * Notes the wish. {@link #endCancelled} ends a queued job; a running one notices by itself. Only
   * the receipt says that it came in time.
   */
  public void cancel(Job job) throws IOException {
    records.commit(
        () -> {
          Job now = records.history().find(job.id()).orElse(job);
          if (now.receipt() != null) {
            throw new WrongState(
                "job %s has already ended as %s.%s"
                    .formatted(
                        job.id(),
                        now.statusWord(),
                        canRevert(now) ? " To take it back: wpkg revert " + job.id() : ""));
          }
          records.jobs().request(job.id(), JobTable.Request.CANCEL);
          return true;
        });
  }

  /** Cancels a job only if it has not started, and tells whether it did. */
  public boolean withdraw(Job job) throws IOException {
    boolean queued =
        records.commit(
            () -> {
              boolean waits =
                  records
                      .history()
                      .find(job.id())
                      .map(Job::state)
                      .equals(Optional.of(Job.State.QUEUED));
              if (waits) {
                records.jobs().request(job.id(), JobTable.Request.CANCEL);
              }
              return waits;
            });
    endCancelled();
    return queued;
  }

  /** Confirming a job that has succeeded is no error, so that a sender can ask twice. */
  public void confirm(Job job) throws IOException {
    records.commit(
        () -> {
          Job now = records.history().find(job.id()).orElse(job);
          if (now.state() == Job.State.UNCONFIRMED) {
            records.jobs().request(job.id(), JobTable.Request.CONFIRM);
          } else if (now.receipt() != null && now.receipt().status() != Status.SUCCEEDED) {
            throw new WrongState(
                "job %s has already ended as %s. Send it again."
                    .formatted(job.id(), now.statusWord()));
          } else if (now.receipt() == null
              && !records
                  .jobs()
                  .requested(job.id())
                  .equals(Optional.of(JobTable.Request.CONFIRM))) {
            throw new WrongState(
                "job %s is %s, and does not wait to be confirmed. One with %%wpkg-confirm does, once its check has passed."
                    .formatted(job.id(), now.statusWord()));
          }
          return true;
        });
  }

  /**
   * Answers the cancelled jobs that have not started. Where a daemon runs, it calls this, so that
   * its clients hear.
   */
  public void endCancelled() throws IOException {
    for (Job job : records.jobs().cancelledInQueue()) {
      finisher.cancelQueued(job);
    }
  }

  public boolean canRevert(Job job) throws IOException {
    return job.receipt() != null && records.changes().find(job.id()).isPresent();
  }

  /** Returns the unified diff of a dialect 3 job that got as far as its commit. */
  public Optional<Path> diff(Job job) {
    return Optional.of(records.state().diffs().resolve(job.id())).filter(Files::isRegularFile);
  }

  /** Returns the name under which the revert of a job arrives. */
  public static PackageName revertName(String job) {
    return PackageName.parse("revert-" + job + ".wpk").orElseThrow();
  }

  /** Returns an unsigned package that reverts the job with this id. */
  public static byte[] revertPackage(String job) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (ZipOutputStream zip = new ZipOutputStream(bytes)) {
      zip.putNextEntry(new ZipEntry(Manifest.FILE));
      zip.write(("%wpkg-version: 3\n%wpkg-revert: " + job + "\n").getBytes(UTF_8));
    }
    return bytes.toByteArray();
  }
}
