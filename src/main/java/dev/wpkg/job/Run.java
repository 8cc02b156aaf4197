package dev.wpkg.job;

import dev.wpkg.job.lifecycle.ActiveJob;

/** One job on its way through the stages. It refers to files, and never holds their content. */
public final class Run {
  final ActiveJob active;

  Run(ActiveJob active) {
    this.active = active;
  }

  public Job job() {
    return active.job();
  }

  @Override
  public String toString() {
    return active.toString();
  }
}
