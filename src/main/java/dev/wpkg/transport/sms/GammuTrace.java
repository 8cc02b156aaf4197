package dev.wpkg.transport.sms;

import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;

/**
 * gammu's debug log, which tells what its output does not once a message cannot be decoded.
 *
 * <pre>
 * ATGEN folder 1 &amp; location 3 -&gt; SMS folder 0 &amp; location 3
 * 1 "AT+CMGR=3"
 * 2 "+CMGR: 1,,21"
 * 3 "00070B915155100099F900006221121000000002F33A"
 * 4 "OK"
 * </pre>
 */
record GammuTrace(String log) {
  private static final Pattern LISTED =
      Pattern.compile("(?md)^ATGEN folder .* -> SMS folder 0 & location (\\d{1,9})$");
  private static final Pattern ASKED = Pattern.compile("(?md)^1 \"AT\\+CMGR=(\\d{1,9})\"$");
  private static final Pattern GIVEN =
      Pattern.compile("(?md)^\\d+ \"\\+CMGR:.*\n\\d+ \"(\\p{XDigit}+)\"\n\\d+ \"OK\"$");

  /** Returns where the modem has messages. A message's text can add to these. */
  List<Integer> locations() {
    return LISTED.matcher(log).results().map(line -> Integer.valueOf(line.group(1))).toList();
  }

  /** Returns the modem's own number for the message that was asked for. */
  Optional<String> index() {
    return ASKED.matcher(log).results().map(line -> line.group(1)).findFirst();
  }

  /** Returns the message that was asked for, in hex, if the modem gave it. */
  Optional<String> pdu() {
    return GIVEN.matcher(log).results().map(answer -> answer.group(1)).findFirst();
  }
}
