package dev.wpkg.format;

/** One line of {@code %wpkg-require}: the device's {@code fact} must match {@code glob}. */
public record Requirement(String fact, String glob) {
  @Override
  public String toString() {
    return fact + "=" + glob;
  }
}
