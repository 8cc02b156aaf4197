package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Rejection;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.trust.Admission;
import dev.wpkg.trust.Ledger;
import dev.wpkg.trust.Policy;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.util.function.Consumer;

/** The one decision on whether this device runs a package, for jobs and for those who only ask. */
@Internal
public record AdmissionCheck(Policy policy, Sandbox sandbox) {
  /**
   * Asks who may run what, and then whether this device can give those grants. It changes nothing.
   */
  public Admission admit(Contents contents, Sender sender, Ledger ledger)
      throws Rejection, IOException {
    return admit(contents, sender, ledger, trusted -> {});
  }

  /**
   * Also tells {@code whenTrusted}: a trusted package's signer and reply address count even if a
   * grant is unavailable.
   */
  public Admission admit(
      Contents contents, Sender sender, Ledger ledger, Consumer<Admission> whenTrusted)
      throws Rejection, IOException {
    Admission admission = policy.admit(contents, sender, ledger);
    whenTrusted.accept(admission);
    sandbox.checkGrants(admission.grants());
    return admission;
  }
}
