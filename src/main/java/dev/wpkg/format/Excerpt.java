package dev.wpkg.format;

import dev.wpkg.api.Internal;
import dev.wpkg.text.Printable;

/** Puts a sender's text into an error message. */
public final class Excerpt {
  private static final int LONGEST = 200;

  private Excerpt() {}

  /** Returns {@code text} in quotes, on one line, and cut if it is long. */
  public static String of(Object text) {
    return '"' + Printable.line(cut(text.toString())) + '"';
  }

  @Internal
  public static String cut(String whole) {
    return whole.codePointCount(0, whole.length()) <= LONGEST
        ? whole
        : whole.substring(0, whole.offsetByCodePoints(0, LONGEST)) + "...";
  }
}
