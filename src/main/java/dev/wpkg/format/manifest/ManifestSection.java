package dev.wpkg.format.manifest;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.text.Nearest;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * One tag of wpkg.pif with its value.
 *
 * @param line the number of the tag's line
 * @param lines the rest of the tag's line, trimmed, and then the lines up to the next tag
 */
@Internal
public record ManifestSection(ManifestTag tag, int line, List<String> lines) {
  private static final Pattern TAG = Pattern.compile("(%[\\w-]{0,80})\\h*+(:?)");
  private static final Map<String, ManifestTag> TAGS =
      new TreeMap<>(
          Stream.of(ManifestTag.values())
              .collect(Collectors.toMap(ManifestTag::toString, tag -> tag)));

  /** Splits a manifest at its tags. */
  static List<ManifestSection> split(String text) throws Rejection {
    List<ManifestSection> sections = new ArrayList<>();
    ManifestSection open = null;
    String margin = "";
    int number = 0;
    for (String line : text.split("\n", -1)) {
      number++;
      if (line.indexOf('\0') >= 0) {
        throw bad(number, "expected text, found a NUL byte. Save the file as plain text");
      }
      String bare = trim(line);
      String indent = line.substring(0, line.indexOf(bare));
      boolean verbatim = open != null && open.tag.isVerbatim();
      // Within a script, a tag that is indented further than the first one is the script's text.
      boolean isTag =
          verbatim
              ? bare.regionMatches(true, 0, "%wpkg", 0, 5)
                  && (indent.isEmpty() || indent.equals(margin))
              : bare.startsWith("%");
      if (isTag) {
        margin = open == null ? indent : margin;
        open = start(bare, number);
        sections.add(open);
      } else if (open != null && open.tag.isMultiLine()) {
        open.lines.add(line);
      } else if (!bare.isEmpty() && !bare.startsWith("#")) {
        // The line is not shown: it may be a secret that slipped off its tag's line.
        throw bad(
            number,
            open == null
                ? "expected a tag such as %wpkg-prepare: before any other text. Start a comment"
                    + " with #, and save the file as plain text"
                : "expected a tag, found more text after "
                    + open.tag
                    + ":, whose value goes on the tag's own line. Put commands under"
                    + " %wpkg-prepare:");
      }
    }
    return sections;
  }

  /** Returns the value of a tag that takes one line. */
  String value() {
    return lines.get(0);
  }

  /** Returns the lines without an empty first one and without blank ones at the end. */
  List<String> body() {
    int start = value().isEmpty() ? 1 : 0;
    int end = lines.size();
    while (end > start && trim(lines.get(end - 1)).isEmpty()) {
      end--;
    }
    return lines.subList(start, end);
  }

  static Rejection bad(int line, String problem) {
    return new Rejection("bad-manifest", "wpkg.pif line " + line + ": " + problem + ".");
  }

  /** Strips blanks, also the no-break spaces that come with text copied from a web page. */
  public static String trim(String text) {
    int start = 0;
    int end = text.length();
    while (start < end && isBlank(text.charAt(start))) {
      start++;
    }
    while (end > start && isBlank(text.charAt(end - 1))) {
      end--;
    }
    return text.substring(start, end);
  }

  private static boolean isBlank(char c) {
    return Character.isWhitespace(c) || Character.isSpaceChar(c) || c == 0xfeff || c == 0x200b;
  }

  private static ManifestSection start(String line, int number) throws Rejection {
    Matcher tag = TAG.matcher(line);
    String name = tag.lookingAt() ? tag.group(1) : "";
    ManifestTag known = TAGS.get(name.toLowerCase(Locale.ROOT));
    if (known == null) {
      throw new Rejection(
          "unknown-tag",
          "wpkg.pif line %s: unknown tag %s. Did you mean %s?"
              .formatted(number, name, Nearest.to(name, TAGS.keySet())));
    }
    if (tag.group(2).isEmpty()) {
      throw bad(number, "expected a colon after " + name);
    }
    List<String> lines = new ArrayList<>();
    lines.add(trim(line.substring(tag.end())));
    return new ManifestSection(known, number, lines);
  }
}
