package dev.wpkg.text;

import java.util.HexFormat;

/**
 * Makes a sender's text safe for a log, a terminal or a protocol line.
 *
 * <p>The threat: a file name that forges log lines, ends a protocol reply or drives the terminal.
 */
public final class Printable {
  private Printable() {}

  /** Returns {@code text} on one line, with control and direction characters spelled out. */
  public static String line(String text) {
    return escape(text, "");
  }

  /** Like {@link #line}, but keeps line ends and tabs. */
  public static String lines(String text) {
    return escape(text.replace("\r\n", "\n"), "\n\t");
  }

  private static String escape(String text, String kept) {
    int plain = 0;
    while (plain < text.length() && text.charAt(plain) >= ' ' && text.charAt(plain) <= '~') {
      plain++;
    }
    if (plain == text.length()) {
      return text;
    }
    StringBuilder out = new StringBuilder(text.length()).append(text, 0, plain);
    for (int i = plain; i < text.length(); i++) {
      char c = text.charAt(i);
      boolean steers = (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069);
      if ((!Character.isISOControl(c) && !steers) || kept.indexOf(c) >= 0) {
        out.append(c);
      } else if (c == '\n') {
        out.append("\\n");
      } else {
        out.append("\\u").append(HexFormat.of().toHexDigits(c));
      }
    }
    return out.toString();
  }
}
