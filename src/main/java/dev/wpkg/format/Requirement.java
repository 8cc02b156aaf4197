package dev.wpkg.format;

import dev.wpkg.text.Quotes;

/** One line of {@code %wpkg-require}: the device's {@code fact} must match {@code glob}. */
public record Requirement(String fact, String glob) {
  /** Quotes around the glob do not count, as they do not around a fact in the settings. */
  public Requirement {
    glob = Quotes.strip(glob);
  }

  @Override
  public String toString() {
    return fact + "=" + glob;
  }
}
