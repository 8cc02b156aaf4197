package dev.wpkg.trust;

import dev.wpkg.format.Contents;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.time.Clock;
import java.util.Optional;

/**
 * Who may run a package, and with at most which grants. Every source passes through here.
 *
 * <pre>
 * signed                          the key's grants, if the signature holds and the key is trusted
 * unsigned, sender authenticated  trust.unsigned-grants
 * unsigned, any other sender      trust.unsigned-grants, if %wpkg-auth matches trust.auth
 * </pre>
 *
 * <p>With {@code trust.require-signature}, only the first row runs.
 */
final class TrustTable {
  private static final String SIGN =
      "Sign it (wpkg pack DIR --key KEY) with a key listed by `wpkg trust list`";

  private final Settings settings;
  private final Signers signers;
  private final Clock clock;
  private final AuthThrottle guesses;

  TrustTable(Settings settings, Signers signers, Clock clock) {
    this.settings = settings;
    this.signers = signers;
    this.clock = clock;
    guesses =
        new AuthThrottle(
            settings.get(TrustSettings.AUTH_ATTEMPTS),
            settings.get(TrustSettings.AUTH_DELAY),
            clock);
  }

  /** Returns the signer, or empty for an unsigned package that may run. */
  Optional<Signer> judge(Contents contents, Sender sender) throws Rejection, IOException {
    if (contents.signature().isPresent()) {
      return Optional.of(signer(contents.signature().get()));
    }
    if (settings.get(TrustSettings.REQUIRE_SIGNATURE)) {
      throw new Rejection(
          "signature-required",
          "it is not signed, and this device has trust.require-signature on. " + SIGN + ".");
    }
    if (!sender.authenticated()) {
      Optional<String> secret = settings.get(TrustSettings.AUTH);
      Optional<String> offered = contents.manifest().auth();
      if (secret.isEmpty() || offered.isEmpty()) {
        throw new Rejection(
            "unsigned",
            "it came by %s, which does not prove who sent it, and is not signed. %s, or %s."
                .formatted(
                    Printable.line(sender.source()),
                    SIGN,
                    secret.isEmpty()
                        ? "set trust.auth on the device and the same value in %wpkg-auth"
                        : "put the device's trust.auth in %wpkg-auth"));
      }
      guesses.check(sender.source(), secret.get(), offered.get());
    }
    return Optional.empty();
  }

  /** The key is looked up each time, so that removing it stops even a package being unpacked. */
  Signer signer(Signature signature) throws Rejection, IOException {
    signature.verify();
    return signers.trusted(signature.key(), clock.instant());
  }
}
