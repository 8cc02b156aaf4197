package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.text.Json;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;

/**
 * A sender's question after its request, which spares it sending the package again. It goes to
 * {@code in/KEY/NAME.wpk.ask}, and only to a device whose presence has {@code "ask": true}.
 *
 * @param sha256 the package's digest
 * @param round comes back on {@code out/KEY/.unknown} if the device does not have the request
 * @param have how many bytes of each reply the sender has, by {@link #tag}
 * @param confirm one of the {@link RequestProofs} to confirm the job, or ""
 * @param withdraw the other, to cancel it if it has not started, or ""
 */
@Internal
public record Inquiry(
    String sha256, long round, Map<String, Long> have, String confirm, String withdraw) {
  public static final String SUFFIX = ".ask";
  public static final String UNKNOWN = ".unknown";

  /** The topic, among the replies, of an unfinished job's id and status. */
  public static final String STATE = ".state";

  /** Room for the tags of as many replies as {@code wpkg push} saves. */
  private static final int LONGEST = 64 << 10;

  /** Stands for a reply's name, which may be long. */
  public static String tag(String name) {
    return Hashes.sha256Hex(name.getBytes(UTF_8)).substring(0, 12);
  }

  static Optional<Inquiry> parse(byte[] payload) {
    try {
      Json json =
          Json.parseBounded(new String(payload, 0, Math.min(payload.length, LONGEST), UTF_8));
      Json have = json.object("have");
      return Optional.of(
          new Inquiry(
              json.text("sha256"),
              json.number("round"),
              have.names().stream()
                  .collect(Collectors.toMap(tag -> tag, tag -> Math.max(0, have.number(tag)))),
              json.find("confirm", String.class).orElse(""),
              json.find("withdraw", String.class).orElse("")));
    } catch (IllegalArgumentException unreadable) {
      return Optional.empty();
    }
  }

  public byte[] toBytes() {
    Json counts = new Json();
    have.forEach(counts::put);
    Json json = new Json().put("sha256", sha256).put("round", round).put("have", counts);
    if (!confirm.isEmpty()) {
      json.put("confirm", confirm);
    }
    if (!withdraw.isEmpty()) {
      json.put("withdraw", withdraw);
    }
    return json.toString().getBytes(UTF_8);
  }
}
