package dev.wpkg.trust;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.format.Signature;
import dev.wpkg.format.Unpacker;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;

/** Decides whether a package runs on this device, and on what terms. Safe for several threads. */
public final class Policy {
  /** Their first part names a stick or one of the operator's own sources, not a machine. */
  private static final Set<String> WITHOUT_HOSTS = Set.of("usb", "outbox", "remote");

  private final Home home;
  private final Settings settings;
  private final Facts facts;
  private final Clock clock;
  private final TrustTable table;

  public Policy(Home home, Settings settings, Facts facts, Clock clock) {
    this.home = home;
    this.settings = settings;
    this.facts = facts;
    this.clock = clock;
    table = new TrustTable(settings, new Signers(home), clock);
  }

  /** A {@link dev.wpkg.format.Screen}: the signature must hold, and its key must be trusted. */
  public void screen(Signature signature) throws Rejection, IOException {
    table.signer(signature);
  }

  /**
   * Refuses a package from a sender who is not known, unless it is signed or has the device's
   * secret. It writes nothing, so a stranger can neither fill the disk nor wear it out by
   * unpacking.
   */
  public void vet(Path archive, Sender sender, Unpacker unpacker) throws Rejection, IOException {
    // The threat: junk before a signature that was copied from another package.
    if (!sender.authenticated() && !unpacker.screenIfFirst(archive, this::screen)) {
      table.judge(unpacker.read(archive, this::screen), sender);
    }
  }

  /** Returns what the package asks for, or the default grants if it does not say. */
  public List<Grant> requested(Manifest manifest) {
    return manifest.needs().orElseGet(() -> settings.get(TrustSettings.DEFAULT_GRANTS));
  }

  /**
   * Admits a package. Trust comes first, so that a stranger learns nothing about the device. Only
   * an admitted package is authenticated: the {@code %wpkg-reply} of any other must not be used.
   */
  public Admission admit(Contents contents, Sender sender, Ledger ledger)
      throws Rejection, IOException {
    return admit(contents, sender, ledger, requested(contents.manifest()));
  }

  /**
   * Admits a package that needs {@code requested}, as one that reverts a job needs that job's
   * grants.
   */
  @Internal
  public Admission admit(Contents contents, Sender sender, Ledger ledger, List<Grant> requested)
      throws Rejection, IOException {
    Manifest manifest = contents.manifest();
    Optional<Signer> signer = table.judge(contents, sender);
    List<Grant> grants = grants(manifest, requested, signer, ledger);
    if (manifest.replyTo().isPresent()) {
      checkAddress(manifest.replyTo().get());
    }
    PackageConditions.check(manifest, facts, clock.instant(), ledger);
    Duration longest = settings.get(TrustSettings.JOB_TIMEOUT);
    return new Admission(
        signer.map(Signer::name),
        grants,
        manifest.timeout().filter(asked -> asked.compareTo(longest) < 0).orElse(longest));
  }

  /** Holds an address that a sender named against {@code reply.roots} and {@code reply.hosts}. */
  public void checkAddress(ReturnAddress address) throws Rejection {
    List<String> hosts = settings.get(TrustSettings.REPLY_HOSTS);
    String host = address.host().toLowerCase(Locale.ROOT);
    if (address.scheme().equals("file")) {
      checkLocal(address);
    } else if (!hosts.isEmpty()
        && !host.isEmpty()
        && !WITHOUT_HOSTS.contains(address.scheme())
        && hosts.stream().noneMatch(glob -> Glob.matches(glob, host))) {
      throw refused(address, "its host is not in reply.hosts. Add it there, or reply elsewhere");
    }
  }

  private void checkLocal(ReturnAddress address) throws Rejection {
    try {
      RealPath real = RealPath.of(Path.of(address.path()));
      if (real.within(settings.get(TrustSettings.REPLY_ROOTS)).isEmpty()) {
        throw refused(
            address,
            Excerpt.of(real.path())
                + " is not under reply.roots. Add its folder there, or reply elsewhere");
      }
      // A reply in the inbox would run as a package, and one in etc would set who is trusted.
      if (real.within(home.folders()).isPresent()) {
        throw refused(address, "it lies in one of wpkg's own folders. Reply elsewhere");
      }
    } catch (IOException | InvalidPathException e) {
      throw refused(address, Printable.line(Failures.reason(e)) + ". Reply elsewhere");
    }
  }

  private static Rejection refused(ReturnAddress address, String problem) {
    return new Rejection(
        "address-refused", "the reply cannot go to " + Excerpt.of(address) + ": " + problem + ".");
  }

  private List<Grant> grants(
      Manifest manifest, List<Grant> requested, Optional<Signer> signer, Ledger ledger)
      throws Rejection, IOException {
    if (requested.isEmpty()) {
      return List.of();
    }
    List<Grant> held =
        signer.map(Signer::grants).orElseGet(() -> settings.get(TrustSettings.UNSIGNED_GRANTS));
    HeldGrants allowance = new HeldGrants(held, ledger);
    Set<Grant> grants = new LinkedHashSet<>();
    for (Grant asked : requested) {
      Grant real = resolve(asked);
      if (!allowance.covers(real)) {
        throw denied(manifest, asked, real, signer, held);
      }
      if (real.path() != null
          && new RealPath(real.path(), List.of()).within(home.folders()).isPresent()) {
        throw new Rejection(
            "bad-grant",
            "it needs "
                + Excerpt.of(asked)
                + ", which lies in one of wpkg's own folders. No read or write grant opens those; ask for another path.");
      }
      grants.add(real);
    }
    return List.copyOf(grants);
  }

  private static Grant resolve(Grant grant) throws Rejection {
    try {
      return grant.path() == null
          ? grant
          : new Grant(grant.kind(), RealPath.of(grant.path()).path());
    } catch (IOException | InvalidPathException e) {
      throw new Rejection(
          "bad-grant",
          "it needs %s, but %s. Ask for the real path."
              .formatted(Excerpt.of(grant), Printable.line(Failures.reason(e))),
          e);
    }
  }

  private static Rejection denied(
      Manifest manifest, Grant asked, Grant real, Optional<Signer> signer, List<Grant> held) {
    String need =
        (manifest.needs().isPresent()
                ? "it needs "
                : "it has no %wpkg-needs, so by sandbox.default-grants it needs ")
            + Excerpt.of(asked)
            + (real.equals(asked) ? "" : ", which leads to " + Excerpt.of(real));
    String holds = held.isEmpty() ? "no grants" : "only " + Grant.join(held);
    if (signer.isEmpty()) {
      return new Rejection(
          "grant-denied",
          "%s, and unsigned packages get %s. Sign it with a key that holds the grant, or add the grant to trust.unsigned-grants."
              .formatted(need, holds));
    }
    return new Rejection(
        "grant-denied",
        "%s, and its signer %s holds %s. To allow it, run `wpkg trust add %2$s KEY.pub` with a --grant for each grant that the key is to hold."
            .formatted(need, Printable.line(signer.get().name()), holds));
  }
}
