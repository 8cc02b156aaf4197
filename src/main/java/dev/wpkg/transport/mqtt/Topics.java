package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Arrival;
import java.net.URLDecoder;
import java.util.HexFormat;

/**
 * The topics under one prefix.
 *
 * <pre>
 * PREFIX/devices/ID/in/[KEY/]NAME.wpk        a package; NAME.wpk.json is a link to one
 * PREFIX/devices/ID/in/KEY/NAME.wpk.ask      a question after one
 * PREFIX/groups/GROUP/in/[KEY/]NAME.wpk      the same, for every member
 * PREFIX/devices/ID/out/KEY/FILE             the replies, then NAME.receipt.json
 * PREFIX/devices/ID/presence                 retained
 * PREFIX/devices/ID/status                   retained: its sequences and last job
 * </pre>
 */
public record Topics(String prefix) {
  /** What follows the package's name when the message is a {@link PackageLink}. */
  public static final String LINK = ".json";

  /** The largest package that travels inside a message. */
  public static final int INLINE_LIMIT = 8 << 20;

  static final String DEFAULT_KEY = "default";

  /** Returns {@code text} if it can be one level of a topic, such as a device's id. */
  public static String level(String text) {
    if (!text.matches("[\\p{L}\\p{N}_][\\p{L}\\p{N}._-]{0,127}")) {
      throw new IllegalArgumentException(
          "expected a name of up to 128 letters, digits, dots, dashes and underscores");
    }
    return text;
  }

  static boolean isKey(String text) {
    return Arrival.SENDER_KEY.matcher(text).matches();
  }

  /** Percent-encodes what is a wildcard in a topic, or makes a broker drop the connection. */
  public static String escape(String fileName) {
    StringBuilder level = new StringBuilder();
    for (int c : fileName.codePoints().toArray()) {
      if (Character.isLetterOrDigit(c) || (c >= ' ' && c <= '~' && "%+#/".indexOf(c) < 0)) {
        level.appendCodePoint(c);
      } else {
        level.append(
            HexFormat.of()
                .withUpperCase()
                .withPrefix("%")
                .formatHex(Character.toString(c).getBytes(UTF_8)));
      }
    }
    return level.toString();
  }

  /** Reverses {@link #escape}. A level with a stray percent sign stands for itself. */
  public static String unescape(String level) {
    try {
      return URLDecoder.decode(level, UTF_8);
    } catch (IllegalArgumentException stray) {
      return level;
    }
  }

  /** Returns what the topics of a device's requests start with. */
  public String in(String device) {
    return prefix + "/devices/" + device + "/in/";
  }

  /** Returns what the topics of one request's answer start with. */
  public String out(String device, String key) {
    return prefix + "/devices/" + device + "/out/" + key + "/";
  }

  public String presence(String device) {
    return prefix + "/devices/" + device + "/presence";
  }

  @Internal
  public String status(String device) {
    return prefix + "/devices/" + device + "/status";
  }

  String groupIn(String group) {
    return prefix + "/groups/" + group + "/in/";
  }
}
