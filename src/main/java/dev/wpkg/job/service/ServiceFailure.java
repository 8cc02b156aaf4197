package dev.wpkg.job.service;

import dev.wpkg.api.Internal;

/** A service did not do what it was told. The message reads on from "NAME.wpk failed: ". */
@Internal
public final class ServiceFailure extends Exception {
  private static final long serialVersionUID = 1;

  private final String log;

  ServiceFailure(String message, String log) {
    super(message);
    this.log = log;
  }

  /** Returns what its command printed, and the end of its log. */
  public String log() {
    return log;
  }
}
