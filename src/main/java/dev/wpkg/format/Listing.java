package dev.wpkg.format;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import java.io.ByteArrayOutputStream;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * The signed part of wpkg.sig: a line for every other entry, with tabs between the fields.
 *
 * <pre>
 * wpkg-listing 1
 * folder 0755 0  -      bin
 * file   0755 18 SHA256 bin/run
 * link   0777 0  -      start    bin/run
 * </pre>
 *
 * <p>In a path or target, a backslash, tab, line feed and carriage return are written as {@code
 * \\}, {@code \t}, {@code \n} and {@code \r}. Each entry has one spelling, and no other is read.
 */
public final class Listing {
  private static final String HEAD = "wpkg-listing 1";
  private static final String SPECIAL = "\\\t\n\r";
  private static final String ESCAPED = "\\tnr";
  private static final int LONGEST_LINE = 5 * Limits.PATH_BYTES;
  private static final String REMEDY = " Get the package again from its signer, or sign it anew.";

  /** The entries that the archive has yet to show. */
  private final Map<String, Entry> awaited;

  private Listing(Map<String, Entry> awaited) {
    this.awaited = awaited;
  }

  public static byte[] write(List<Entry> entries) {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    out.writeBytes((HEAD + "\n").getBytes(UTF_8));
    entries.forEach(entry -> out.writeBytes((line(entry) + "\n").getBytes(UTF_8)));
    return out.toByteArray();
  }

  /** Parses the first {@code length} bytes of a wpkg.sig. */
  public static Listing parse(byte[] bytes, int length, Limits limits) throws Rejection {
    Map<String, Entry> entries = new LinkedHashMap<>();
    int start = 0;
    for (int number = 1; start < length || number == 1; number++) {
      int end = start;
      while (end < length && end - start < LONGEST_LINE && bytes[end] != '\n') {
        end++;
      }
      String line = new String(bytes, start, end - start, UTF_8);
      try {
        if (end == length || bytes[end] != '\n' || (number == 1 && !line.equals(HEAD))) {
          throw new IllegalArgumentException();
        }
        Entry entry = number == 1 ? null : entry(line);
        if (entry != null && entries.put(entry.path(), entry) != null) {
          throw new IllegalArgumentException();
        }
      } catch (IllegalArgumentException e) {
        throw Signature.malformed(
            "line " + number + " is not as wpkg pack --listing writes it: " + Excerpt.of(line));
      }
      if (entries.size() > limits.entries()) {
        throw limits.tooManyEntries();
      }
      start = end + 1;
    }
    return new Listing(entries);
  }

  /** Returns the entries that have not been claimed. */
  public List<Entry> entries() {
    return List.copyOf(awaited.values());
  }

  /**
   * Holds all but the content of {@code found} against its line, and returns that line's entry.
   *
   * @param anyMode whether the archive states no mode, so that the signed one holds
   */
  @Internal
  public Entry claim(Entry found, boolean anyMode) throws Rejection {
    Entry signed = awaited.remove(found.path());
    if (signed == null) {
      throw changed("entry-added", found, "is not in the signed listing");
    } else if (signed.type() != found.type()) {
      throw differs("type-changed", found, "type", signed.type(), found.type());
    } else if (!signed.target().equals(found.target())) {
      throw differs(
          "link-changed", found, "target", Excerpt.of(signed.target()), Excerpt.of(found.target()));
    } else if (signed.size() != found.size()) {
      throw differs("content-changed", found, "size", signed.size(), found.size());
    } else if (!anyMode && signed.mode() != found.mode()) {
      throw differs("mode-changed", found, "mode", signed.octalMode(), found.octalMode());
    }
    return signed;
  }

  @Internal
  public static void checkContent(Entry signed, String sha256) throws Rejection {
    if (!signed.sha256().equals(sha256)) {
      throw differs("content-changed", signed, "SHA-256", signed.sha256(), sha256);
    }
  }

  @Internal
  public void checkAllClaimed() throws Rejection {
    if (!awaited.isEmpty()) {
      throw changed(
          "entry-missing",
          awaited.values().iterator().next(),
          "is in the signed listing but missing");
    }
  }

  private static Rejection differs(
      String code, Entry entry, String what, Object signed, Object found) {
    return changed(code, entry, "was signed with the " + what + " " + signed + " but has " + found);
  }

  private static Rejection changed(String code, Entry entry, String problem) {
    return new Rejection(code, Excerpt.of(entry.path()) + " " + problem + "." + REMEDY);
  }

  private static String line(Entry entry) {
    String line =
        String.join(
            "\t",
            entry.type().toString(),
            entry.octalMode(),
            Long.toString(entry.size()),
            entry.type() == Entry.Type.FILE ? entry.sha256() : "-",
            escape(entry.path()));
    return entry.type() == Entry.Type.LINK ? line + "\t" + escape(entry.target()) : line;
  }

  private static Entry entry(String line) {
    String[] fields = line.split("\t", 6);
    if (fields.length < 5) {
      throw new IllegalArgumentException();
    }
    String path = unescape(fields[4]);
    int mode = Integer.parseInt(fields[1], 8);
    Entry entry =
        switch (fields[0]) {
          case "folder" -> Entry.folder(path, mode);
          case "link" -> Entry.link(path, unescape(fields[fields.length - 1]));
          default -> Entry.file(path, mode, Long.parseLong(fields[2]), digest(fields[3]));
        };
    if (entry.size() < 0 || !line(entry).equals(line)) {
      throw new IllegalArgumentException();
    }
    return entry;
  }

  private static String digest(String hex) {
    if (hex.length() != 64) {
      throw new IllegalArgumentException();
    }
    return HexFormat.of().formatHex(HexFormat.of().parseHex(hex));
  }

  private static String escape(String text) {
    StringBuilder out = new StringBuilder(text.length());
    for (int i = 0; i < text.length(); i++) {
      int special = SPECIAL.indexOf(text.charAt(i));
      if (special < 0) {
        out.append(text.charAt(i));
      } else {
        out.append('\\').append(ESCAPED.charAt(special));
      }
    }
    return out.toString();
  }

  private static String unescape(String text) {
    StringBuilder out = new StringBuilder(text.length());
    int at = 0;
    while (at < text.length()) {
      boolean pair = text.charAt(at) == '\\' && at + 1 < text.length();
      int special = pair ? ESCAPED.indexOf(text.charAt(at + 1)) : -1;
      out.append(special < 0 ? text.charAt(at) : SPECIAL.charAt(special));
      at += special < 0 ? 1 : 2;
    }
    return out.toString();
  }
}
