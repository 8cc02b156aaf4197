package dev.wpkg.bluetooth;

import dev.wpkg.api.Internal;
import java.util.List;
import java.util.Locale;

/**
 * How a serial line runs.
 *
 * @param frame data bits, parity and stop bits, such as {@code 8N1}
 * @param flow {@code none}, {@code rtscts} or {@code xonxoff}
 */
@Internal
public record LineSettings(int baud, String frame, String flow) {
  /** The speeds that Linux has names for. */
  private static final List<Integer> SPEEDS =
      List.of(
          50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19_200, 38_400,
          57_600, 115_200, 230_400, 460_800, 500_000, 576_000, 921_600, 1_000_000, 1_152_000,
          1_500_000, 2_000_000, 2_500_000, 3_000_000, 3_500_000, 4_000_000);

  public static int parseBaud(String text) {
    if (!text.matches("\\d{1,7}") || !SPEEDS.contains(Integer.parseInt(text))) {
      throw new IllegalArgumentException(
          "expected a standard speed from 50 to 4000000, such as 9600 or 115200");
    }
    return Integer.parseInt(text);
  }

  public static String parseFrame(String text) {
    if (!text.matches("(?i)[5-8][NEO][12]")) {
      throw new IllegalArgumentException(
          "expected 5 to 8 data bits, parity N, E or O, and 1 or 2 stop bits, such as 8N1");
    }
    return text.toUpperCase(Locale.ROOT);
  }

  public static String parseFlow(String text) {
    if (!text.matches("(?i)none|rtscts|xonxoff")) {
      throw new IllegalArgumentException("expected none, rtscts or xonxoff");
    }
    return text.toLowerCase(Locale.ROOT);
  }

  /** Returns the words with which stty sets up such a line, for bytes to pass unchanged. */
  public List<String> sttyWords() {
    String software = flow.equals("xonxoff") ? "" : "-";
    return List.of(
        Integer.toString(baud),
        "raw",
        "-echo",
        "-iexten",
        "clocal",
        "cread",
        "cs" + frame.charAt(0),
        frame.charAt(1) == 'N' ? "-parenb" : "parenb",
        frame.charAt(1) == 'O' ? "parodd" : "-parodd",
        frame.charAt(2) == '2' ? "cstopb" : "-cstopb",
        flow.equals("rtscts") ? "crtscts" : "-crtscts",
        software + "ixon",
        software + "ixoff");
  }

  @Override
  public String toString() {
    return baud + " " + frame + (flow.equals("none") ? "" : " " + flow);
  }
}
