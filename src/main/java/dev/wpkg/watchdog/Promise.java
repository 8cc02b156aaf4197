package dev.wpkg.watchdog;

import dev.wpkg.api.Internal;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A program's word that it will be heard from again within {@code seconds}; 0 takes it back. */
@Internal
public record Promise(String name, int seconds) {
  static final int MOST = 256;

  private static final int LONGEST_SECONDS = 30 * 24 * 3600;

  /** Reads {@code NAME SECONDS}, or throws {@link IllegalArgumentException}. */
  public static Promise parse(String line) {
    Matcher parts = Pattern.compile("(\\w[\\w.@-]{0,63})[ \\t]+(\\d{1,8})").matcher(line.strip());
    if (!parts.matches() || Integer.parseInt(parts.group(2)) > LONGEST_SECONDS) {
      throw new IllegalArgumentException(
          "expected a name of up to 64 letters, digits and . _ @ -, and then 0 to "
              + LONGEST_SECONDS
              + " seconds");
    }
    return new Promise(parts.group(1), Integer.parseInt(parts.group(2)));
  }

  @Override
  public String toString() {
    return name + " " + seconds;
  }
}
