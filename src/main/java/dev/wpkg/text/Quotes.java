package dev.wpkg.text;

import dev.wpkg.api.Internal;

/** The quotes that people put around a value, and that word processors curl. */
@Internal
public final class Quotes {
  private static final String OPENING = "\"'\u201c\u2018\u201d\u201e";
  private static final String CLOSING = "\"'\u201d\u2019\u201d\u201c";

  private Quotes() {}

  /**
   * Returns what stands between one pair of quotes around all of {@code text}, or else the text.
   */
  public static String strip(String text) {
    int kind = text.length() < 2 ? -1 : OPENING.indexOf(text.charAt(0));
    return kind >= 0 && text.indexOf(CLOSING.charAt(kind), 1) == text.length() - 1
        ? text.substring(1, text.length() - 1)
        : text;
  }
}
