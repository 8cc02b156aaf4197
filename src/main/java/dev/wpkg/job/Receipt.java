package dev.wpkg.job;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.text.Json;
import java.time.Instant;
import java.time.format.DateTimeParseException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The final word on one arrival. Readers ignore fields they do not know.
 *
 * @param changes the first 1000 of {@code changeCount}
 * @param notes what the sender should know although it did not decide the status
 */
public record Receipt(
    String job,
    String device,
    String packageName,
    @Nullable String sha256,
    String source,
    @Nullable String signer,
    Status status,
    @Nullable Integer exitCode,
    @Nullable Problem error,
    List<String> replies,
    Instant receivedAt,
    Instant finishedAt,
    boolean rolledBack,
    String stderr,
    List<String> grants,
    List<Changed> changes,
    long changeCount,
    List<String> notes) {

  /** What a receipt's file name ends in. */
  public static final String SUFFIX = ".receipt.json";

  @Internal public static final int LISTED_CHANGES = 1000;
  private static final int FORMAT = 1;

  /** A path that the job {@code created}, {@code modified} or {@code deleted}. */
  public record Changed(String path, String change) {}

  /** Reads a receipt, or throws {@link IllegalArgumentException}. */
  public static Receipt parse(String text) {
    Json json = Json.parseBounded(text);
    return new Receipt(
        json.text("job"),
        json.text("device"),
        json.text("package"),
        json.find("sha256", String.class).orElse(null),
        json.text("source"),
        json.find("signer", String.class).orElse(null),
        Status.parse(json.text("status")),
        json.find("exitCode", Number.class).map(Number::intValue).orElse(null),
        json.find("error", Json.class)
            .map(error -> new Problem(error.text("code"), error.text("message")))
            .orElse(null),
        json.list("replies", String.class),
        instant(json, "receivedAt"),
        instant(json, "finishedAt"),
        json.flag("rolledBack"),
        json.find("stderr", String.class).orElse(""),
        json.list("grants", String.class),
        json.list("changes", Json.class).stream()
            .map(change -> new Changed(change.text("path"), change.text("change")))
            .toList(),
        json.find("changeCount", Number.class).map(Number::longValue).orElse(0L),
        json.list("notes", String.class));
  }

  public Json toJson() {
    return new Json()
        .put("format", FORMAT)
        .put("job", job)
        .put("device", device)
        .put("package", packageName)
        .put("sha256", sha256)
        .put("source", source)
        .put("signer", signer)
        .put("status", status)
        .put("exitCode", exitCode)
        .put(
            "error",
            error == null
                ? null
                : new Json().put("code", error.code()).put("message", error.message()))
        .put("replies", replies)
        .put("receivedAt", receivedAt)
        .put("finishedAt", finishedAt)
        .put("rolledBack", rolledBack)
        .put("stderr", stderr.isEmpty() ? null : stderr)
        .put("grants", grants)
        .put(
            "changes",
            changes.stream()
                .map(change -> new Json().put("path", change.path()).put("change", change.change()))
                .toList())
        .put("changeCount", changeCount)
        .put("notes", notes);
  }

  /** Returns the content of {@code NAME.receipt.json}. */
  public byte[] toBytes() {
    return toJson().pretty().getBytes(UTF_8);
  }

  /** Returns a sentence or two for a person, such as "x.wpk rejected: it is not signed. …". */
  public String summary() {
    return packageName
        + " "
        + status
        + (error == null ? "." : ": " + error.message())
        + (rolledBack ? " Its changes were undone." : "");
  }

  private static Instant instant(Json json, String field) {
    try {
      return Instant.parse(json.text(field));
    } catch (DateTimeParseException e) {
      throw new IllegalArgumentException("expected a time in the JSON field " + field, e);
    }
  }
}
