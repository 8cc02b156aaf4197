package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.ReplyFormat;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.format.Sequence;
import dev.wpkg.text.Json;
import dev.wpkg.trust.Admission;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What an admitted package asked for. The journal holds it, so that a job can end after a restart.
 */
@Internal
public record JobPlan(
    @Nullable String sha256,
    @Nullable String signer,
    List<Grant> grants,
    Duration timeout,
    @Nullable String check,
    ReplyFormat format,
    boolean replyWanted,
    @Nullable ReturnAddress replyTo,
    @Nullable String packageId,
    @Nullable Sequence sequence) {

  public static JobPlan of(@Nullable String sha256, Manifest manifest, Admission admission) {
    return new JobPlan(
        sha256,
        admission.signer().orElse(null),
        admission.grants(),
        admission.timeout(),
        manifest.check().orElse(null),
        manifest.format(),
        manifest.replyWanted(),
        manifest.replyTo().orElse(null),
        manifest.id().orElse(null),
        manifest.sequence().orElse(null));
  }

  public static JobPlan from(Json json) {
    return new JobPlan(
        json.find("sha256", String.class).orElse(null),
        json.find("signer", String.class).orElse(null),
        json.list("grants", String.class).stream().map(Grant::parse).toList(),
        Duration.ofMillis(json.number("timeoutMillis")),
        json.find("check", String.class).orElse(null),
        ReplyFormat.valueOf(json.text("format")),
        json.flag("replyWanted"),
        json.find("replyTo", String.class).map(ReturnAddress::parse).orElse(null),
        json.find("packageId", String.class).orElse(null),
        json.find("sequence", Json.class)
            .map(found -> new Sequence(found.text("name"), found.number("number")))
            .orElse(null));
  }

  public Json toJson() {
    return new Json()
        .put("sha256", sha256)
        .put("signer", signer)
        .put("grants", grants)
        .put("timeoutMillis", timeout.toMillis())
        .put("check", check)
        .put("format", format.name())
        .put("replyWanted", replyWanted)
        .put("replyTo", replyTo == null ? null : replyTo.text())
        .put("packageId", packageId)
        .put(
            "sequence",
            sequence == null
                ? null
                : new Json().put("name", sequence.name()).put("number", sequence.number()));
  }

  public boolean has(Grant.Kind kind) {
    return Grant.has(grants, kind);
  }

  /** Returns the paths that undo covers. A {@code host} job has no undo. */
  public List<Path> undoable() {
    return has(Grant.Kind.HOST) ? List.of() : Grant.paths(grants, Grant.Kind.WRITE);
  }
}
