package dev.wpkg.job;

import dev.wpkg.format.Rejection;
import dev.wpkg.job.lifecycle.JobStages;
import java.io.IOException;
import java.time.Duration;

/**
 * The stages of a job, as routes/jobs.yaml strings them together.
 *
 * <p>If {@link #inspect}, {@link #authorise} or {@link #execute} throws, call {@link #abort}. In
 * any case {@link #settle} and {@link #reply} follow.
 */
public final class Pipeline {
  private final JobStages stages;

  Pipeline(JobStages stages) {
    this.stages = stages;
  }

  /** Puts a spooled job in line. Call it in arrival order. */
  public Run enqueue(Job job) {
    return new Run(stages.enqueue(job));
  }

  /** Unpacks the package, checking its form and its signature as it streams. */
  public void inspect(Run run) throws Rejection, IOException {
    stages.inspect(run.active);
  }

  /** Waits for the job's turn, and then decides whether it may run. */
  public void authorise(Run run) throws Rejection, IOException {
    stages.authorise(run.active);
  }

  /** Makes the change, and checks it. */
  public void execute(Run run) throws Rejection, IOException {
    stages.execute(run.active);
  }

  /** Turns what a stage threw into the job's verdict. */
  public void abort(Run run, Throwable failure) {
    stages.abort(run.active, failure);
  }

  /** Keeps the replies, and keeps or undoes the changes. */
  public void settle(Run run) {
    stages.settle(run.active);
  }

  /** Commits the receipt, queues the deliveries and ends the job's turn. */
  public void reply(Run run) throws IOException {
    stages.reply(run.active);
  }

  /** Starts no more jobs; those that wait stay in the journal. */
  public void pause() {
    stages.pause();
  }

  public boolean isIdle() {
    return stages.isIdle();
  }

  /** Takes no more jobs. A running one has {@code grace} to end; then it is cut off and undone. */
  public void stop(Duration grace) throws InterruptedException {
    stages.stop(grace);
  }
}
