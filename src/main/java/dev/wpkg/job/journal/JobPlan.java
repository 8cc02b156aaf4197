package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.ReplyFormat;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.format.Sequence;
import dev.wpkg.job.AdmissionCheck;
import dev.wpkg.job.service.ServicePlan;
import dev.wpkg.text.Json;
import dev.wpkg.trust.Admission;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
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
    @Nullable Sequence sequence,
    TransactionPlan transaction,
    List<String> replyKeys) {

  public static JobPlan of(@Nullable String sha256, Manifest manifest, AdmissionCheck.Terms terms) {
    Admission admission = terms.admission();
    KeptChange reverts = terms.reverts();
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
        manifest.sequence().orElse(null),
        new TransactionPlan(
            manifest.isStaged(),
            terms.requested().stream().map(Grant::path).filter(Objects::nonNull).toList(),
            reverts == null
                ? ServicePlan.of(manifest.transaction())
                : reverts.plan().transaction().services().reversed(),
            terms.confirm(),
            reverts == null ? null : reverts.job()),
        // The diff of a revert shows the same text as that of the job.
        reverts != null && manifest.transfer().replyKeys().isEmpty()
            ? reverts.plan().replyKeys()
            : manifest.transfer().replyKeys());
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
            .orElse(null),
        TransactionPlan.from(json.find("transaction", Json.class).orElseGet(Json::new)),
        json.list("replyKeys", String.class));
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
        .put("transaction", transaction.toJson())
        .put("replyKeys", replyKeys)
        .put("packageId", packageId)
        .put(
            "sequence",
            sequence == null
                ? null
                : new Json().put("name", sequence.name()).put("number", sequence.number()));
  }

  /**
   * Tells whether what the scripts print and change leaves the device only in encrypted replies.
   */
  public boolean hidesOutput() {
    return !replyKeys.isEmpty();
  }

  public boolean has(Grant.Kind kind) {
    return Grant.has(grants, kind);
  }

  /** Returns the paths that undo covers. A {@code host} job has no undo. */
  public List<Path> undoable() {
    return has(Grant.Kind.HOST) ? List.of() : Grant.paths(grants, Grant.Kind.WRITE);
  }

  /**
   * Tells whether its changes are committed from a stage or a record, rather than made directly.
   */
  public boolean commits() {
    return (transaction.staged() || transaction.reverts() != null) && !undoable().isEmpty();
  }

  /** A revert has the grants of the job that it takes back, but does not reboot. */
  public boolean reboots() {
    return has(Grant.Kind.REBOOT) && transaction.reverts() == null;
  }

  public ServicePlan services() {
    return transaction.services();
  }

  public JobPlan with(ServicePlan services) {
    return new JobPlan(
        sha256,
        signer,
        grants,
        timeout,
        check,
        format,
        replyWanted,
        replyTo,
        packageId,
        sequence,
        new TransactionPlan(
            transaction.staged(),
            transaction.writtenPaths(),
            services,
            transaction.confirm(),
            transaction.reverts()),
        replyKeys);
  }
}
