package dev.wpkg.text;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.nio.charset.CharsetDecoder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.Optional;

/** Decodes a text file as people really save it. */
public final class SavedText {
  private SavedText() {}

  /**
   * Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and otherwise Windows-1252.
   * Every line ending becomes a line feed.
   */
  public static String decode(byte[] bytes) {
    String text = characters(bytes);
    int start = 0;
    while (start < text.length() && text.charAt(start) == 0xfeff) {
      start++;
    }
    return text.substring(start).replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', '\n');
  }

  /** Tells whether {@link #decode} takes any of it for Windows-1252, which nothing marks. */
  @Internal
  public static boolean isGuessed(byte[] bytes) {
    return wide(bytes).isEmpty()
        && UTF_8
            .newDecoder()
            .decode(ByteBuffer.wrap(bytes), CharBuffer.allocate(bytes.length), true)
            .isError();
  }

  /** Reads and decodes a small file that the device's operator wrote. */
  public static String read(Path file) throws IOException {
    return decode(Files.readAllBytes(file));
  }

  private static String characters(byte[] bytes) {
    return wide(bytes)
        .map(charset -> new String(bytes, charset))
        .orElseGet(() -> mostlyUtf8(bytes, head(bytes).startsWith("efbbbf")));
  }

  private static Optional<Charset> wide(byte[] bytes) {
    String head = head(bytes);
    if (head.equals("fffe0000") || head.equals("0000feff")) {
      return Optional.of(Charset.forName("UTF-32"));
    }
    if (head.startsWith("fffe") || head.startsWith("feff")) {
      return Optional.of(StandardCharsets.UTF_16);
    }
    if (bytes.length >= 2 && (bytes[0] == 0) != (bytes[1] == 0)) {
      return Optional.of(bytes[0] == 0 ? StandardCharsets.UTF_16BE : StandardCharsets.UTF_16LE);
    }
    return Optional.empty();
  }

  private static String head(byte[] bytes) {
    return HexFormat.of().formatHex(bytes, 0, Math.min(4, bytes.length));
  }

  /** One stray byte, as a second editor leaves it, must not garble the rest of a UTF-8 file. */
  private static String mostlyUtf8(byte[] bytes, boolean marked) {
    CharsetDecoder utf8 = UTF_8.newDecoder();
    ByteBuffer in = ByteBuffer.wrap(bytes);
    CharBuffer out = CharBuffer.allocate(bytes.length);
    int strays = 0;
    while (utf8.decode(in, out, true).isError()) {
      out.put(new String(new byte[] {in.get()}, Charset.forName("windows-1252")));
      strays++;
    }
    String text = out.flip().toString();
    return strays == 0 || marked || text.codePoints().filter(c -> c > 127).count() > 2L * strays
        ? text
        : new String(bytes, Charset.forName("windows-1252"));
  }
}
