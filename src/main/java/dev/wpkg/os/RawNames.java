package dev.wpkg.os;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.text.Printable;
import java.net.URI;
import java.net.URLDecoder;
import java.nio.file.Path;
import java.util.HexFormat;

/** File names as the kernel has them, in any encoding: a raw string holds one byte a character. */
@Internal
public final class RawNames {
  private RawNames() {}

  public static String of(byte[] bytes, int from, int length) {
    return new String(bytes, from, length, ISO_8859_1);
  }

  /** Returns the bytes of an absolute path. Its URI is the one form that keeps them all. */
  public static String of(Path path) {
    String raw = URLDecoder.decode(path.toUri().getRawPath().replace("+", "%2B"), ISO_8859_1);
    return raw.length() > 1 && raw.endsWith("/") ? raw.substring(0, raw.length() - 1) : raw;
  }

  public static Path path(String absolute) {
    if (absolute.startsWith("/") && isAscii(absolute)) {
      return Path.of(absolute);
    }
    StringBuilder uri = new StringBuilder("file://");
    for (byte each : bytes(absolute)) {
      uri.append(each == '/' ? "/" : "%" + HexFormat.of().toHexDigits(each));
    }
    return Path.of(URI.create(uri.toString()));
  }

  public static byte[] bytes(String raw) {
    return raw.getBytes(ISO_8859_1);
  }

  /** Returns the string that C expects. */
  static byte[] terminated(String raw) {
    return bytes(raw + "\0");
  }

  /** Returns a name for one line of a message. */
  public static String shown(String raw) {
    return Printable.line(new String(bytes(raw), UTF_8));
  }

  /** Returns the folder above an absolute raw path; "" is the root. */
  public static String parent(String path) {
    return path.substring(0, Math.max(0, path.lastIndexOf('/')));
  }

  public static String name(String path) {
    return path.substring(path.lastIndexOf('/') + 1);
  }

  /** Returns a path as {@link FileHandle} has it, where the root is "". */
  public static String ofHandle(Path path) {
    return path.getNameCount() == 0 ? "" : of(path);
  }

  /** Tells whether {@code path} is {@code folder} or lies below it. */
  public static boolean isWithin(String path, String folder) {
    return path.startsWith(folder)
        && (path.length() == folder.length() || path.charAt(folder.length()) == '/');
  }

  private static boolean isAscii(String raw) {
    for (int i = 0; i < raw.length(); i++) {
      if (raw.charAt(i) > 127) {
        return false;
      }
    }
    return true;
  }
}
