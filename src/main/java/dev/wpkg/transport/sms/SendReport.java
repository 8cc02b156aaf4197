package dev.wpkg.transport.sms;

import dev.wpkg.job.Undeliverable;
import java.io.IOException;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What gammu printed while it sent a message: a line for each part.
 *
 * <pre>
 * Sending SMS 1/2…waiting for network answer..OK, message reference=7
 * Sending SMS 2/2…waiting for network answer..error 21, message reference=-1
 * </pre>
 *
 * @param exitCode gammu's; if it ran out of time, lines may be missing
 * @param trouble the explanation for a failure that is not the network's
 */
record SendReport(String printed, int exitCode, String trouble) {
  private static final Pattern LAST_PART_SENT =
      Pattern.compile("(?m)^Sending SMS (\\d+)/\\1\\D.*\\.OK");
  private static final Pattern REFUSED =
      Pattern.compile("(?m)^Sending SMS (\\d+)/.*\\.error (-?\\d{1,5})");

  /** gammu says OK also to an error in words that it does not know. Only the reference tells. */
  private static final String UNCONFIRMED = ".OK, message reference=-1";

  /**
   * The causes of 3GPP TS 24.011 and TS 27.005 that waiting does not cure. 10 and 30 are left out:
   * gammu prints a +CME ERROR alike, and there they mean no SIM and no signal.
   */
  private static final Map<Integer, String> LASTING =
      Map.of(
          1, "the number is not assigned",
          8, "the operator has barred it",
          21, "the transfer was rejected",
          28, "the subscriber is not identified",
          29, "the service was rejected",
          50, "the SIM has no SMS service",
          304, "the modem finds it invalid",
          330, "the SIM names no message centre");

  static boolean isSent(String printed) {
    return LAST_PART_SENT.matcher(printed).find() && !printed.contains(UNCONFIRMED);
  }

  /** Tells whether any part may have gone out, and so cost money. */
  boolean mayHaveCost() {
    Matcher refused = REFUSED.matcher(printed);
    return refused.find()
        ? !refused.group(1).equals("1")
        : exitCode == 0 || exitCode == GammuModem.KILLED || printed.contains("Sending SMS");
  }

  /** Returns only if the network took every part. */
  void requireSent() throws IOException {
    if (printed.contains(UNCONFIRMED)) {
      throw new Undeliverable(
          "the modem did not confirm the SMS. Check the signal, and retry if it has not arrived.");
    } else if (isSent(printed) || (exitCode == 0 && printed.isEmpty())) {
      // On a full disk the report is empty, and sending again would repeat the message.
      return;
    }
    Matcher refused = REFUSED.matcher(printed);
    if (!refused.find()) {
      throw new IOException(trouble);
    }
    int code = Integer.parseInt(refused.group(2));
    String refusal =
        "the network did not take the SMS" + (code < 0 ? "" : " (+CMS ERROR " + code + ")");
    if (LASTING.containsKey(code)) {
      throw new Undeliverable(
          refusal + ": " + LASTING.get(code) + ". Check the number and the subscription.");
    }
    throw new IOException(refusal + ". Check the signal and the SIM's credit.");
  }
}
