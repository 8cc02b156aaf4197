package dev.wpkg.transport.sms;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.crypto.Hashes;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * One SMS in the modem's memory, perhaps a part of a longer message, as gammu prints it:
 *
 * <pre>
 * Location 2, folder "Inbox", SIM memory, Inbox folder
 * Sent                 : Sun Dec 20 09:21:48 2026 +0000
 * Remote number        : "+358401234567"
 * User Data Header     : Concatenated (linked) message, ID (8 bit) 110, part 1 of 2
 *
 * the text
 * </pre>
 *
 * @param received false for a draft or a sent message that someone left there
 * @param series what the parts of one message share; "" for a whole one
 */
record StoredSms(
    int location,
    boolean received,
    String from,
    String sent,
    String series,
    int part,
    int parts,
    String text) {
  static final Pattern START = Pattern.compile("(?md)^Location (\\d{1,9}), folder ");

  private static final Pattern PART =
      Pattern.compile("ID \\(\\d+ bit\\) (\\d+), part (\\d{1,3}) of (\\d{1,3})");

  /** Reads what gammu prints of one SMS. Only the lines before the first empty one are gammu's. */
  static Optional<StoredSms> parse(String printed) {
    Matcher start = START.matcher(printed);
    if (!start.lookingAt()) {
      return Optional.empty();
    }
    String[] halves = printed.split("\n\n", 2);
    String head = halves[0];
    String from = field(head, "Remote number").replaceAll("^\"|\"$", "");
    Matcher part = PART.matcher(field(head, "User Data Header"));
    boolean linked = part.find();
    return Optional.of(
        new StoredSms(
            Integer.parseInt(start.group(1)),
            head.lines().findFirst().orElse("").endsWith("Inbox folder"),
            from,
            field(head, "Sent"),
            linked ? from + " " + part.group(1) + " " + part.group(3) : "",
            linked ? Integer.parseInt(part.group(2)) : 1,
            linked ? Integer.parseInt(part.group(3)) : 1,
            halves.length < 2 ? "" : halves[1].replaceFirst("\n{1,2}\\z", "")));
  }

  /** Stands for a message that gammu cannot decode, and keeps its bytes. */
  static StoredSms undecodable(int location, String pdu) {
    return new StoredSms(
        location, true, "", "", "", 1, 1, "gammu cannot decode this message. Its PDU is " + pdu);
  }

  /** Names it by its content, since its location is used again once it is deleted. */
  String key() {
    return Hashes.sha256Hex(
            String.join("\n", from, sent, series, Integer.toString(part), text.strip())
                .getBytes(UTF_8))
        .substring(0, 16);
  }

  private static String field(String head, String name) {
    Matcher line = Pattern.compile("(?md)^" + name + " *: (.*)").matcher(head);
    return line.find() ? line.group(1) : "";
  }
}
