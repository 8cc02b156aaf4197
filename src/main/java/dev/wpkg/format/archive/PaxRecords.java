package dev.wpkg.format.archive;

import java.util.HashMap;
import java.util.Map;

/** The records of a pax header, each {@code LENGTH KEY=VALUE\n}, with one byte to a character. */
final class PaxRecords {
  private PaxRecords() {}

  /** Parses what Commons Compress has accepted, and whose bytes it does not keep. */
  static Map<String, String> parse(String header) {
    Map<String, String> records = new HashMap<>();
    int at = 0;
    while (at < header.length()) {
      int blank = header.indexOf(' ', at);
      int equals = blank < 0 ? -1 : header.indexOf('=', blank);
      if (header.charAt(at) == '\n') {
        at++;
        continue;
      } else if (equals < 0) {
        break;
      }
      int end = at + Integer.parseInt(header, at, blank, 10);
      String key = header.substring(blank + 1, equals);
      if (end - equals > 2) {
        records.put(key, header.substring(equals + 1, end - 1));
      } else {
        records.remove(key);
      }
      at = Math.max(end, equals + 1);
    }
    return records;
  }
}
