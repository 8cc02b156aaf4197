package dev.wpkg.text;

import static java.util.Objects.requireNonNullElse;

import java.time.Duration;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Reads and prints sizes ({@code 64M}, powers of 1024) and durations ({@code 30s}). */
public final class Units {
  private static final Pattern SIZE = Pattern.compile("(\\d{1,18})\\s*(?:([kmgt])i?)?b?");
  private static final Pattern DURATION = Pattern.compile("(\\d{1,9})\\s*(ms|s|m|min|h|d)?");
  private static final String PREFIXES = "KMGT";

  private Units() {}

  /** Returns the bytes in {@code text}, or throws {@link IllegalArgumentException}. */
  public static long parseSize(String text) {
    Matcher size = SIZE.matcher(text.strip().toLowerCase(Locale.ROOT));
    if (size.matches()) {
      long number = Long.parseLong(size.group(1));
      String prefix = size.group(2);
      int shift = prefix == null ? 0 : 10 * (1 + PREFIXES.indexOf(prefix.toUpperCase(Locale.ROOT)));
      if (number <= Long.MAX_VALUE >> shift) {
        return number << shift;
      }
    }
    throw new IllegalArgumentException("expected a size such as 512K, 64M or 2G");
  }

  /**
   * Returns the duration, a bare number being seconds, or throws {@link IllegalArgumentException}.
   */
  public static Duration parseDuration(String text) {
    Matcher duration = DURATION.matcher(text.strip().toLowerCase(Locale.ROOT));
    if (!duration.matches()) {
      throw new IllegalArgumentException("expected a duration such as 500ms, 30s, 10m, 2h or 7d");
    }
    long number = Long.parseLong(duration.group(1));
    Duration parsed =
        switch (requireNonNullElse(duration.group(2), "s")) {
          case "ms" -> Duration.ofMillis(number);
          case "s" -> Duration.ofSeconds(number);
          case "h" -> Duration.ofHours(number);
          case "d" -> Duration.ofDays(number);
          default -> Duration.ofMinutes(number);
        };
    // Timers count nanoseconds in a long.
    if (parsed.toDays() > 36_500) {
      throw new IllegalArgumentException("expected a duration of at most 36500d");
    }
    return parsed;
  }

  /** Prints a size for people: {@code 300 bytes}, {@code 64M}, {@code 1.5G}. */
  public static String size(long bytes) {
    for (int power = PREFIXES.length(); power > 0; power--) {
      long unit = 1L << (10 * power);
      if (bytes >= unit) {
        String number =
            bytes % unit == 0
                ? Long.toString(bytes / unit)
                : String.format(Locale.ROOT, "%.1f", (double) bytes / unit);
        return number + PREFIXES.charAt(power - 1);
      }
    }
    return bytes + (bytes == 1 ? " byte" : " bytes");
  }

  /** Prints a duration in the largest unit that divides it, as settings write it. */
  public static String duration(Duration duration) {
    long millis = duration.toMillis();
    if (millis == 0 || millis % 1000 != 0) {
      return millis + "ms";
    }
    long seconds = millis / 1000;
    if (seconds % 86_400 == 0) {
      return seconds / 86_400 + "d";
    }
    if (seconds % 3600 == 0) {
      return seconds / 3600 + "h";
    }
    return seconds % 60 == 0 ? seconds / 60 + "m" : seconds + "s";
  }
}
