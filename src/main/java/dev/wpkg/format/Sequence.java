package dev.wpkg.format;

/** The value of {@code %wpkg-sequence}: a device never goes back to a lower number of a name. */
public record Sequence(String name, long number) {
  @Override
  public String toString() {
    return name + " " + number;
  }
}
