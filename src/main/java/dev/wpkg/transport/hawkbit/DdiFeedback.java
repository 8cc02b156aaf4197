package dev.wpkg.transport.hawkbit;

import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Tells the server how an action goes, within its quotas. Nothing carries a time: with one from a
 * wrong clock, hawkBit ends the action but keeps the target's old version.
 */
final class DdiFeedback {
  /** hawkBit takes 50 messages, and adds some of its own. */
  private static final int MOST_DETAILS = 45;

  /** hawkBit cuts a longer one into pieces, each of which counts. */
  private static final int LONGEST_DETAIL = 512;

  private final DdiClient server;

  DdiFeedback(DdiClient server) {
    this.server = server;
  }

  /** Returns false if the server will not take it, as when the action has no entries left. */
  boolean progress(String action, String execution, String detail) throws IOException {
    try {
      post("deploymentBase/" + action, execution, "none", null, details(List.of(detail)));
      return true;
    } catch (DdiRefusal refusal) {
      if (refusal.isAboutBody()) {
        return false;
      }
      throw refusal;
    }
  }

  /** Ends an action. Only {@code closed} with {@code failure} fails one. */
  void close(String action, boolean success, @Nullable Integer code, List<String> lines)
      throws IOException {
    end("deploymentBase/" + action, success ? "success" : "failure", code, lines);
  }

  /** The word is {@code closed}: {@code canceled} would leave the action cancelling. */
  void acceptCancellation(String action, List<String> lines) throws IOException {
    end("cancelAction/" + action, "success", null, lines);
  }

  void consent(String action) throws IOException {
    server.send(
        "POST",
        "confirmationBase/" + action + "/feedback",
        new Json()
            .put("confirmation", "confirmed")
            .put("details", List.of("Confirmed by the device's setting hawkbit.consent.")));
  }

  /** Returns at most {@code longest} UTF-16 units from the start, and no half of a character. */
  static String cut(String text, int longest) {
    return text.length() <= longest
        ? text
        : text.substring(
            0, Character.isHighSurrogate(text.charAt(longest - 1)) ? longest - 1 : longest);
  }

  /** Returns the lines as printable messages that fit the default quota. The last ones give way. */
  static List<String> details(List<String> lines) {
    List<String> details = new ArrayList<>();
    for (String line : lines) {
      String rest = Printable.line(line);
      while (!rest.isEmpty() && details.size() < MOST_DETAILS) {
        String piece = cut(rest, LONGEST_DETAIL);
        details.add(piece);
        rest = rest.substring(piece.length());
      }
    }
    return details;
  }

  /** A refused end leaves the action open, so a server with lower quotas is told less. */
  private void end(String path, String result, @Nullable Integer code, List<String> lines)
      throws IOException {
    List<String> details = details(lines);
    while (true) {
      try {
        post(path, "closed", result, details.size() > 1 ? code : null, details);
        return;
      } catch (DdiRefusal refusal) {
        if (!refusal.isAboutBody() || details.isEmpty()) {
          throw refusal;
        }
        details = details.subList(0, details.size() / 2);
      }
    }
  }

  private void post(
      String path, String execution, String result, @Nullable Integer code, List<String> details)
      throws IOException {
    Json status =
        new Json()
            .put("execution", execution)
            .put("result", new Json().put("finished", result))
            .put("details", details);
    if (code != null) {
      status.put("code", code);
    }
    try {
      server.send("POST", path + "/feedback", new Json().put("status", status));
    } catch (DdiRefusal refusal) {
      // 410: the action has ended, as by this very message when its answer was lost.
      if (refusal.status() != 410) {
        throw refusal;
      }
    }
  }
}
