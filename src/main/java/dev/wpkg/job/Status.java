package dev.wpkg.job;

import java.util.Arrays;
import java.util.Locale;

/** How a job ended. */
public enum Status {
  SUCCEEDED(0),
  FAILED(1),
  TIMED_OUT(1),
  INTERRUPTED(1),
  REJECTED(3),
  DUPLICATE(0);

  private final int exitCode;

  Status(int exitCode) {
    this.exitCode = exitCode;
  }

  /** Reads a receipt's word, or throws {@link IllegalArgumentException}. */
  public static Status parse(String word) {
    return Arrays.stream(values())
        .filter(status -> status.toString().equals(word))
        .findFirst()
        .orElseThrow(
            () -> new IllegalArgumentException("expected one of " + Arrays.toString(values())));
  }

  /** Returns what a command exits with. A duplicate is 0: the device is as the sender wants it. */
  public int exitCode() {
    return exitCode;
  }

  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT).replace('_', '-');
  }
}
