package dev.wpkg.job;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.text.Json;
import java.time.Instant;
import java.time.format.DateTimeParseException;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The final word on one arrival. Readers ignore fields they do not know.
 *
 * @param changes the first 1000 of {@code changeCount}
 * @param notes what the sender should know although it did not decide the status
 * @param request null in the receipts of older devices
 * @param replyDigests the SHA-256 of each reply, by name; empty in the receipts of older devices
 * @param signed null unless the device says that it signed this receipt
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
    List<String> notes,
    @Nullable Request request,
    Map<String, String> replyDigests,
    @Nullable Signed signed) {

  /** What a receipt's file name ends in. */
  public static final String SUFFIX = ".receipt.json";

  /** What the name of a receipt's signature ends in. */
  @Internal public static final String SIGNATURE_SUFFIX = SUFFIX + ".sig";

  @Internal public static final int LISTED_CHANGES = 1000;
  private static final int FORMAT = 1;

  /** A path that the job {@code created}, {@code modified} or {@code deleted}. */
  public record Changed(String path, String change) {}

  /**
   * Who asked for the job. Each part is null where the transport has none.
   *
   * @param key the sender's own word for the request
   * @param login {@code token:NAME} or {@code ssh-key:FINGERPRINT}
   */
  @Internal
  public record Request(@Nullable String key, @Nullable String login, @Nullable String address) {}

  /**
   * What a signed receipt keeps. It proves nothing: {@link ReceiptProof} checks the signature.
   *
   * @param text exactly what was signed, which no later release may spell differently
   */
  @Internal
  public record Signed(String fingerprint, String text) {}

  /** Makes an unsigned receipt that says nothing of its request or its replies' digests. */
  public Receipt(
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
    this(
        job,
        device,
        packageName,
        sha256,
        source,
        signer,
        status,
        exitCode,
        error,
        replies,
        receivedAt,
        finishedAt,
        rolledBack,
        stderr,
        grants,
        changes,
        changeCount,
        notes,
        null,
        Map.of(),
        null);
  }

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
        json.list("notes", String.class),
        json.find("sender", Json.class)
            .map(
                sender ->
                    new Request(
                        optional(json, "key"),
                        optional(sender, "login"),
                        optional(sender, "address")))
            .orElse(null),
        json.find("replyDigests", Json.class).map(Receipt::texts).orElse(Map.of()),
        json.find("receiptKey", String.class).map(key -> new Signed(key, text)).orElse(null));
  }

  public Json toJson() {
    if (signed != null) {
      return Json.parse(signed.text());
    }
    Json json =
        new Json()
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
                    .map(
                        change ->
                            new Json().put("path", change.path()).put("change", change.change()))
                    .toList())
            .put("changeCount", changeCount)
            .put("notes", notes);
    return request == null
        ? json
        : json.put("key", request.key())
            .put(
                "sender",
                new Json().put("login", request.login()).put("address", request.address()))
            .put("replyDigests", replyDigests)
            .put("receiptKey", null);
  }

  /** Returns the content of {@code NAME.receipt.json}. */
  public byte[] toBytes() {
    return (signed != null ? signed.text() : toJson().pretty()).getBytes(UTF_8);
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

  private static @Nullable String optional(Json json, String field) {
    return json.find(field, String.class).orElse(null);
  }

  private static Map<String, String> texts(Json json) {
    Map<String, String> texts = new LinkedHashMap<>();
    json.names().forEach(name -> texts.put(name, json.text(name)));
    return Collections.unmodifiableMap(texts);
  }
}
