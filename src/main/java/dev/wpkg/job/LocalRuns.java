package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.job.lifecycle.LocalRunner;
import java.io.IOException;
import java.nio.file.Path;

/** Runs one package in this process, through the same stages and journal as the daemon. */
public final class LocalRuns {
  private final LocalRunner runner;

  /** What a dry run found: a receipt that is recorded nowhere, and a unified diff. */
  public record DryRun(Receipt receipt, String diff) {}

  LocalRuns(LocalRunner runner) {
    this.runner = runner;
  }

  /** Returns the job as it then stands: finished, or waiting for the reboot that it asked for. */
  public Job run(Arrival arrival, Path file) throws IOException {
    return runner.run(arrival, file);
  }

  /** Runs the package against copies of what it may write, with no network and no reboot. */
  public DryRun rehearse(Arrival arrival, Path file) throws IOException {
    return runner.rehearse(arrival, file);
  }

  /**
   * Takes back a succeeded job, as a job of its own. It needs no key: this user can open the
   * journal.
   */
  @Internal
  public Job revert(Arrival arrival, String job) throws IOException {
    return runner.revert(arrival, job);
  }
}
