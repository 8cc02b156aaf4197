package dev.wpkg.trust;

import dev.wpkg.api.Internal;

/**
 * Matches shell patterns: {@code *}, {@code ?} and sets such as {@code [1-3]} or {@code [!a]}. A
 * sender writes the pattern, so the time is bounded by pattern length times text length.
 */
@Internal
public final class Glob {
  private Glob() {}

  public static boolean matches(String glob, String text) {
    return matches(glob, text, true);
  }

  /** Matches as OpenSSH does, where brackets stand for themselves. */
  static boolean matchesWithoutSets(String glob, String text) {
    return matches(glob, text, false);
  }

  private static boolean matches(String glob, String text, boolean sets) {
    int g = 0;
    int t = 0;
    int afterStar = -1;
    int starText = 0;
    while (t < text.length()) {
      if (g < glob.length() && glob.charAt(g) == '*') {
        afterStar = ++g;
        starText = t;
        continue;
      }
      int next = g < glob.length() ? step(glob, g, text.charAt(t), sets) : -1;
      if (next >= 0) {
        g = next;
        t++;
      } else if (afterStar >= 0) {
        g = afterStar;
        t = ++starText;
      } else {
        return false;
      }
    }
    return glob.substring(g).chars().allMatch(c -> c == '*');
  }

  /** Returns where the pattern goes on if its item at {@code at} matches {@code c}, or -1. */
  private static int step(String glob, int at, char c, boolean sets) {
    boolean negated = glob.startsWith("[!", at) || glob.startsWith("[^", at);
    int first = at + (negated ? 2 : 1);
    int close = sets && glob.charAt(at) == '[' ? glob.indexOf(']', first + 1) : -1;
    if (close < 0) {
      return glob.charAt(at) == '?' || glob.charAt(at) == c ? at + 1 : -1;
    }
    boolean inside = false;
    int i = first;
    while (i < close) {
      int last = i + 2 < close && glob.charAt(i + 1) == '-' ? i + 2 : i;
      inside |= c >= glob.charAt(i) && c <= glob.charAt(last);
      i = last + 1;
    }
    return inside != negated ? close + 1 : -1;
  }
}
