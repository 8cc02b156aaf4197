package dev.wpkg.job.lifecycle;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Problem;
import dev.wpkg.job.Status;
import dev.wpkg.job.service.ServiceFailure;
import dev.wpkg.os.Failures;
import dev.wpkg.sandbox.Ending;
import dev.wpkg.sandbox.Outcome;
import org.jspecify.annotations.Nullable;

/** How a job came out, before its changes are kept or undone. */
@Internal
public record Verdict(
    Status status, @Nullable Integer exitCode, @Nullable Problem error, String stderr) {
  private static final int KEPT_STDERR = 4096;

  static final Verdict PASSED = new Verdict(Status.SUCCEEDED, 0, null, "");

  static Verdict of(Status status, String code, String message) {
    return new Verdict(status, null, new Problem(code, message), "");
  }

  public static Verdict of(Rejection rejection) {
    return of(
        rejection.code().equals("duplicate") ? Status.DUPLICATE : Status.REJECTED,
        rejection.code(),
        rejection.getMessage());
  }

  static Verdict interrupted(String by) {
    return of(
        Status.INTERRUPTED,
        "interrupted",
        "it was cut off by " + by + " and is not run again. Send it again if it is still needed.");
  }

  /** Judges a run of the package's commands, or of its check. */
  static Verdict of(Outcome outcome, boolean check) {
    if (outcome.ending() == Ending.EXITED && outcome.exitCode() == 0) {
      return new Verdict(Status.SUCCEEDED, 0, null, outcome.stderr());
    }
    String message = (check ? "its %wpkg-check did not pass: " : "") + outcome.message();
    Verdict verdict =
        switch (outcome.ending()) {
          case EXITED -> of(Status.FAILED, check ? "check-failed" : "script-failed", message);
          case TIMED_OUT -> of(Status.TIMED_OUT, "timeout", message);
          case OUTPUT_LIMIT -> of(Status.FAILED, "output-limit", message);
          case MEMORY_LIMIT -> of(Status.FAILED, "memory-limit", message);
          case PROCESS_LIMIT -> of(Status.FAILED, "process-limit", message);
          case DISK_LIMIT -> of(Status.FAILED, "disk-limit", message);
          case NOT_STARTED -> of(check ? Status.FAILED : Status.REJECTED, "no-sandbox", message);
          case CANCELLED -> interrupted("a shutdown");
        };
    return new Verdict(
        verdict.status,
        outcome.ending() == Ending.EXITED ? outcome.exitCode() : null,
        verdict.error,
        outcome.stderr());
  }

  boolean succeeded() {
    return status == Status.SUCCEEDED;
  }

  /** Returns this verdict with a further failure, whose code takes over. */
  Verdict withFailure(String code, String message) {
    return new Verdict(
        succeeded() ? Status.FAILED : status,
        exitCode,
        new Problem(code, error == null ? message : error.message() + " Also, " + message),
        stderr);
  }

  static Verdict cancelled() {
    return of(
        Status.INTERRUPTED,
        JobError.CANCELLED.code(),
        "it was cancelled. Send it again if it is still needed.");
  }

  static Verdict notConfirmed(String how) {
    return of(
        Status.FAILED,
        JobError.NOT_CONFIRMED.code(),
        how
            + ". If the change is good, send it with `wpkg push`, or run `wpkg confirm JOB` in time.");
  }

  /** Returns this verdict with more standard error, of which it keeps the end. */
  Verdict withStderr(String more) {
    String all = stderr + more;
    int from = Math.max(0, all.length() - KEPT_STDERR);
    return new Verdict(
        status,
        exitCode,
        error,
        all.substring(from > 0 && Character.isLowSurrogate(all.charAt(from)) ? from + 1 : from));
  }

  /** Returns the verdict of a later step, with what this one's script printed. */
  Verdict then(Verdict next) {
    return new Verdict(next.status, next.exitCode, next.error, stderr).withStderr(next.stderr);
  }

  Verdict withFailure(ServiceFailure failure) {
    String message = Failures.reason(failure);
    return (error == null
            ? withFailure(JobError.SERVICE_FAILED.code(), message)
            : withFailure(error.code(), message))
        .withStderr(failure.log());
  }

  /** Tells whether a shutdown ended it, rather than a person. */
  boolean wasCutOff() {
    return error != null && error.code().equals("interrupted");
  }
}
