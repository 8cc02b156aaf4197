package dev.wpkg.job;

import dev.wpkg.format.Rejection;
import java.io.IOException;

/**
 * Intake did not take a package. It has a {@code rejected} receipt; tell the sender the message.
 */
public final class Refusal extends IOException {
  private static final long serialVersionUID = 1;

  private final String code;
  private final transient Job job;

  Refusal(Job job, Rejection why) {
    super(job.name().fileName() + " rejected: " + why.getMessage(), why);
    this.code = why.code();
    this.job = job;
  }

  /**
   * Returns the receipt's code: {@code too-large}, {@code disk-full}, {@code route-refused} or
   * {@code name-too-long}.
   */
  public String code() {
    return code;
  }

  public Job job() {
    return job;
  }
}
