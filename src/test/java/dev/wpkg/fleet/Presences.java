package dev.wpkg.fleet;

import dev.wpkg.text.Json;
import java.io.IOException;
import java.time.Instant;
import java.util.List;

/** Gives the fuzzer the way of a presence message into each report. */
public final class Presences {
  private static final Target GATE = Target.parse("ssh://gate");
  private static final String OWN_TAGS =
      "</?(html|meta|title|style|h1|h2|p|ul|li|b|div|table|thead|tbody|tr|th|td)( [^<>]*)?>";

  private Presences() {}

  /** Throws {@link IllegalArgumentException} for a message that is refused. */
  public static void report(String message) throws IOException {
    Json json = Json.parseBounded(message);
    DeviceStatus status = DeviceStatus.of(GATE, json.flag("online"), json);
    FleetReport report = new FleetReport(List.of(status), Instant.EPOCH);
    try {
      if (report.toHtml().replace("<!doctype html>", "").replaceAll(OWN_TAGS, "").contains("<")
          || report.toCsv().matches("(?s).*(\\n|;)\"?[=+@].*")
          || report.rows().size() != 2) {
        throw new AssertionError("a device's text did not stay text: " + message);
      }
      Json.parse(report.toJson().pretty());
    } catch (IllegalArgumentException e) {
      throw new AssertionError("one device's presence broke the report: " + message, e);
    }
  }
}
