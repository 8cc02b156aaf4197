package dev.wpkg.fleet;

import dev.wpkg.api.Internal;
import dev.wpkg.format.SshKey;
import dev.wpkg.job.Problem;
import dev.wpkg.text.Json;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * What one device says of itself. It is not signed, and each text is cut to a size that suits a
 * table.
 *
 * @param status {@code online}, {@code offline}, {@code unknown} to the broker, or {@code
 *     unreachable}
 * @param facts empty if the device did not tell them
 * @param tellsSequences false for an older daemon, and where the broker has no status of it
 * @param receiptKey "" unless it signs its receipts
 */
@Internal
public record DeviceStatus(
    Target target,
    String status,
    String version,
    Map<String, String> facts,
    Map<String, String> sequences,
    boolean tellsSequences,
    Map<String, String> lastJob,
    String recipient,
    String receiptKey,
    @Nullable Problem error) {
  static final String ONLINE = "online";
  private static final int MOST_ENTRIES = 200;
  private static final int LONGEST_TEXT = 200;

  static DeviceStatus without(Target target, String status, Problem error) {
    return new DeviceStatus(target, status, "", Map.of(), Map.of(), false, Map.of(), "", "", error);
  }

  /** Reads an overview or a presence, or throws {@link IllegalArgumentException}. */
  static DeviceStatus of(Target target, boolean online, Json json) {
    Json identity = json.find("identity", Json.class).orElseGet(Json::new);
    String key = identity.flag("signsReceipts") ? text(identity, "receiptKey") : "";
    SshKey expected = target.receiptKey();
    Problem mismatch =
        expected == null || key.equals(expected.toString())
            ? null
            : new Problem(
                "receipt-key",
                "it does not sign with the inventory's receipt key. Compare that with `wpkg identity` on the device.");
    return new DeviceStatus(
        target,
        online ? ONLINE : "offline",
        text(json, "version"),
        texts(json, "facts"),
        texts(json, "sequences"),
        json.find("sequences", Json.class).isPresent(),
        texts(json, "lastJob"),
        text(identity, "recipient"),
        key,
        mismatch);
  }

  /** Returns what {@code --where} calls {@code name}, or "". */
  String value(String name) {
    if (name.startsWith("sequence.")) {
      return sequences.getOrDefault(name.substring("sequence.".length()), "");
    }
    return switch (name) {
      case "wpkg.status" -> status;
      case "wpkg.version" -> version;
      default -> facts.getOrDefault(name, "");
    };
  }

  /** Returns the key to put in an inventory: the one that is there already, if any. */
  String keyToKeep() {
    return target.receiptKey() == null ? receiptKey : target.receiptKey().toString();
  }

  Json toJson() {
    Json numbers = new Json();
    sequences.forEach(
        (name, number) ->
            numbers.put(name, number.matches("\\d{1,18}") ? Long.valueOf(number) : null));
    return new Json()
        .put("name", target.name())
        .put("target", target.url())
        .put("groups", target.groups())
        .put("status", status)
        .put("version", version.isEmpty() ? null : version)
        .put("facts", facts)
        .put("sequences", tellsSequences ? numbers : null)
        .put("lastJob", lastJob.isEmpty() ? null : lastJob)
        .put("recipient", recipient.isEmpty() ? null : recipient)
        .put("receiptKey", receiptKey.isEmpty() ? null : receiptKey)
        .put(
            "error",
            error == null
                ? null
                : new Json().put("code", error.code()).put("message", error.message()));
  }

  private static Map<String, String> texts(Json json, String field) {
    Json object = json.find(field, Json.class).orElseGet(Json::new);
    Map<String, String> texts = new TreeMap<>();
    object.names().stream()
        .limit(MOST_ENTRIES)
        .forEach(name -> texts.put(cut(name).intern(), text(object, name)));
    return texts;
  }

  private static String text(Json json, String field) {
    return cut(json.find(field, Object.class).map(Object::toString).orElse(""));
  }

  private static String cut(String text) {
    return text.length() <= LONGEST_TEXT ? text : text.substring(0, LONGEST_TEXT) + "…";
  }
}
