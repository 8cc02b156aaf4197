package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Base64;
import java.util.List;
import org.apache.sshd.common.util.buffer.BufferException;
import org.apache.sshd.common.util.buffer.ByteArrayBuffer;

/**
 * Reads {@code authorized_keys} entry by entry. An entry is a line, or a key that was saved over
 * several lines: a public one as PuTTYgen saves it (RFC 4716), or a private one by mistake.
 */
final class KeyFileLines {
  private static final String BEGIN_PUBLIC = "---- BEGIN SSH2 PUBLIC KEY ----";
  private static final String END_PUBLIC = "---- END SSH2 PUBLIC KEY ----";

  private final List<String> lines;
  private int next;

  KeyFileLines(String text) {
    lines = text.lines().map(String::strip).toList();
  }

  boolean hasNext() {
    return next < lines.size();
  }

  int nextLineNumber() {
    return next + 1;
  }

  /**
   * Returns the next entry as one line, or skips it and throws {@link IllegalArgumentException}.
   */
  String next() {
    String first = lines.get(next++);
    if (first.equals(BEGIN_PUBLIC)) {
      return publicKey(takeThrough(END_PUBLIC));
    }
    boolean putty = first.startsWith("PuTTY-User-Key-File");
    if (putty || first.matches("-+ ?BEGIN .*PRIVATE KEY ?-+")) {
      takeThrough(putty ? "Private-MAC:" : "END ");
      throw new IllegalArgumentException(
          "it starts a private key, which does not belong on the device. Replace it with the line that `"
              + (putty ? "puttygen -L KEY.ppk" : "ssh-keygen -y -f KEY")
              + "` prints.");
    }
    return first;
  }

  /** Returns the lines before the one that holds {@code end}; none if there is no such line. */
  private List<String> takeThrough(String end) {
    for (int last = next; last < lines.size(); last++) {
      if (lines.get(last).contains(end)) {
        List<String> block = lines.subList(next, last);
        next = last + 1;
        return block;
      }
    }
    return List.of();
  }

  private static String publicKey(List<String> block) {
    StringBuilder base64 = new StringBuilder();
    boolean continued = false;
    for (String line : block) {
      boolean header = continued || line.contains(":");
      continued = header && line.endsWith("\\");
      base64.append(header ? "" : line);
    }
    try {
      return new ByteArrayBuffer(Base64.getDecoder().decode(base64.toString())).getString(UTF_8)
          + " "
          + base64;
    } catch (IllegalArgumentException | BufferException e) {
      throw new IllegalArgumentException(
          "the key that starts there is damaged or cut off. Add it again, down to " + END_PUBLIC,
          e);
    }
  }
}
