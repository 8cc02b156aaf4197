package dev.wpkg.job;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.journal.KeptChange;
import dev.wpkg.job.journal.KeptChanges;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.sandbox.commit.ChangeError;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Printable;
import dev.wpkg.trust.Admission;
import dev.wpkg.trust.Ledger;
import dev.wpkg.trust.Policy;
import dev.wpkg.trust.Sender;
import dev.wpkg.trust.TrustSettings;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The one decision on whether this device runs a package, for jobs and for those who only ask. It
 * changes nothing.
 */
@Internal
public final class AdmissionCheck {
  private final Policy policy;
  private final Sandbox sandbox;
  private final KeptChanges changes;
  private final Duration longest;

  /**
   * The terms on which a package runs.
   *
   * @param requested its grants as they are written
   * @param confirm how long it waits to be confirmed
   */
  public record Terms(
      Admission admission,
      List<Grant> requested,
      @Nullable Duration confirm,
      @Nullable KeptChange reverts) {}

  public AdmissionCheck(Policy policy, Sandbox sandbox, Home home, Settings settings) {
    this.policy = policy;
    this.sandbox = sandbox;
    changes = new KeptChanges(home, settings);
    longest = settings.get(TrustSettings.JOB_TIMEOUT);
  }

  /** Asks who may run what, and then whether this device can give those grants. */
  public Admission admit(Contents contents, Sender sender, Ledger ledger)
      throws Rejection, IOException {
    return admit(contents, sender, ledger, trusted -> {}).admission();
  }

  /**
   * Also tells {@code whenTrusted}: a trusted package's signer and reply address count even if it
   * cannot run.
   */
  public Terms admit(Contents contents, Sender sender, Ledger ledger, Consumer<Terms> whenTrusted)
      throws Rejection, IOException {
    Manifest manifest = contents.manifest();
    Admission admission = policy.admit(contents, sender, ledger);
    Duration confirm =
        manifest
            .transaction()
            .confirm()
            .map(asked -> Collections.min(List.of(asked, longest)))
            .orElse(null);
    Terms terms = new Terms(admission, policy.requested(manifest), confirm, null);
    whenTrusted.accept(terms);
    if (manifest.isStaged()) {
      sandbox.checkStagedGrants(admission.grants());
    } else {
      sandbox.checkGrants(admission.grants());
    }
    if (manifest.transaction().services().stream()
        .anyMatch(name -> name.matches("wpkgd(\\.service)?"))) {
      throw new Rejection(
          "grant-unavailable",
          "it names the service wpkgd, which runs the job. Use `wpkg restart` in a package with the host grant.");
    }
    Optional<String> target = manifest.transaction().revert();
    return target.isEmpty()
        ? terms
        : admitRevert(contents, sender, ledger, terms, find(target.get()));
  }

  /** Admits {@code wpkg revert}. Whoever can open the journal can do everything. */
  public Terms admitOwnersRevert(String job) throws Rejection, IOException {
    KeptChange kept = find(job);
    return new Terms(
        new Admission(Optional.empty(), kept.plan().grants(), longest), List.of(), null, kept);
  }

  private Terms admitRevert(
      Contents contents, Sender sender, Ledger ledger, Terms own, KeptChange kept)
      throws Rejection, IOException {
    if (kept.plan().signer() != null && own.admission().signer().isEmpty()) {
      throw new Rejection(
          "grant-denied",
          "job %1$s was signed by %2$s, so only a signed package reverts it. Pack `%%wpkg-revert: %1$s` with a key that holds %3$s, or run `wpkg revert %1$s` on the device."
              .formatted(
                  kept.job(),
                  Printable.line(requireNonNull(kept.plan().signer())),
                  Grant.join(kept.plan().grants())));
    }
    Admission admission =
        policy.admit(
            contents,
            sender,
            ledger,
            Stream.concat(kept.plan().grants().stream(), own.requested().stream()).toList());
    for (Path path : kept.plan().undoable()) {
      // The threat: a granted path now leads into the sender's own grant, and the revert writes to
      // the old place.
      if (!admission.grants().contains(new Grant(Grant.Kind.WRITE, path))) {
        throw new Rejection(
            ChangeError.CANNOT_REVERT,
            Excerpt.of(path)
                + " now leads through a link. Run `wpkg revert "
                + kept.job()
                + "` on the device.");
      }
    }
    return new Terms(admission, own.requested(), own.confirm(), kept);
  }

  private KeptChange find(String name) throws Rejection, IOException {
    return changes
        .find(name)
        .orElseThrow(
            () ->
                new Rejection(
                    ChangeError.CANNOT_REVERT,
                    "there is nothing to revert for "
                        + Excerpt.of(name)
                        + ". Only a succeeded dialect 3 job with write grants can be, once, and while it is within revert.jobs and revert.size. Send a package with the files that you want."));
  }
}
