package dev.wpkg.format;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.util.HexFormat;

/** Percent-encoding, as in URLs. A percent sign that starts no escape stands for itself. */
final class PercentEncoding {
  private PercentEncoding() {}

  static String decode(String text) {
    byte[] bytes = text.getBytes(UTF_8);
    ByteArrayOutputStream out = new ByteArrayOutputStream(bytes.length);
    int at = 0;
    while (at < bytes.length) {
      if (isEscape(bytes, at)) {
        out.write(
            HexFormat.fromHexDigit(bytes[at + 1]) * 16 + HexFormat.fromHexDigit(bytes[at + 2]));
        at += 3;
      } else {
        out.write(bytes[at++]);
      }
    }
    return out.toString(UTF_8);
  }

  /** Encodes all but letters, digits and {@code -._~}. */
  static String encode(String text) {
    return encode(text, "", false);
  }

  /** Encodes only what may not stand in a path or query, and keeps the escapes that are there. */
  static String complete(String text) {
    return encode(text, "!$&'()*+,;=:@/?", true);
  }

  private static String encode(String text, String kept, boolean keepEscapes) {
    byte[] bytes = text.getBytes(UTF_8);
    StringBuilder out = new StringBuilder();
    for (int at = 0; at < bytes.length; at++) {
      char c = (char) (bytes[at] & 0xff);
      if ((c < 128 && Character.isLetterOrDigit(c))
          || "-._~".indexOf(c) >= 0
          || kept.indexOf(c) >= 0
          || (keepEscapes && isEscape(bytes, at))) {
        out.append(c);
      } else {
        out.append('%').append(HexFormat.of().withUpperCase().toHexDigits(bytes[at]));
      }
    }
    return out.toString();
  }

  private static boolean isEscape(byte[] bytes, int at) {
    return bytes[at] == '%'
        && at + 2 < bytes.length
        && HexFormat.isHexDigit(bytes[at + 1])
        && HexFormat.isHexDigit(bytes[at + 2]);
  }
}
