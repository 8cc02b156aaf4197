package dev.wpkg.job;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ErrorCode;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.format.SshKey;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * Checks an answer against a device's receipt key. A sender calls all three methods: the first
 * shows that the device wrote the receipt, the second that it answers this request, and the third
 * that a reply is the one that the device made.
 */
@Internal
public final class ReceiptProof {
  /** As in {@code ssh-keygen -Y verify -n wpkg-receipt}. */
  public static final String NAMESPACE = "wpkg-receipt";

  /** Why an answer is not believed. The messages read on from "the answer was refused: ". */
  public enum Flaw implements ErrorCode {
    UNSIGNED_RECEIPT,
    FORGED_RECEIPT,
    REPLAYED_RECEIPT,
    FORGED_REPLY
  }

  private ReceiptProof() {}

  /**
   * Returns the receipt if {@code key} signed exactly these bytes.
   *
   * @param signature the content of {@code NAME.receipt.json.sig}; empty if none came
   */
  public static Receipt verify(byte[] receipt, byte[] signature, SshKey key) throws Rejection {
    if (signature.length == 0) {
      throw new Rejection(
          Flaw.UNSIGNED_RECEIPT,
          "the receipt came without a signature. Set receipt.sign=true on the device; if it is set, someone else answered.");
    }
    if (!Signature.holds(receipt, signature, key, NAMESPACE)) {
      throw new Rejection(
          Flaw.FORGED_RECEIPT,
          "the receipt is not signed by the device's key %s. Someone else answered, or the key has changed: compare it with `wpkg identity` on the device."
              .formatted(key.fingerprint()));
    }
    try {
      return Receipt.parse(new String(receipt, UTF_8));
    } catch (IllegalArgumentException e) {
      throw new Rejection(
          Flaw.FORGED_RECEIPT,
          "the device's key signed something that is no receipt. Replace its etc/receipt_key.");
    }
  }

  /**
   * Requires a verified receipt to answer one request. The threat: a genuine receipt of an earlier
   * job is sent again. Only a key that is new for each request tells two runs of one package apart.
   *
   * @param sha256 of the file as it was sent. A device that never had all of it states none, which
   *     is believed of a rejection with the right key.
   * @param key the request's key, or null if the transport carried none
   */
  public static void requireAnswerTo(Receipt receipt, String sha256, @Nullable String key)
      throws Rejection {
    Receipt.Request request = receipt.request();
    boolean sameKey = key != null && request != null && key.equals(request.key());
    boolean answers =
        receipt.sha256() == null
            ? sameKey && receipt.status() == Status.REJECTED
            : sha256.equals(receipt.sha256()) && (key == null || sameKey);
    if (!answers) {
      throw new Rejection(
          Flaw.REPLAYED_RECEIPT,
          "the receipt is genuine, but is that of job %s, for another package or request. Someone sent an old answer again; send the package anew."
              .formatted(Printable.line(receipt.job())));
    }
  }

  /** Requires {@code file} to be the reply that a verified receipt lists under {@code name}. */
  public static void requireReply(Receipt receipt, String name, Path file)
      throws Rejection, IOException {
    if (!Digests.sha256(file).equals(receipt.replyDigests().get(name))) {
      throw new Rejection(
          Flaw.FORGED_REPLY,
          "the reply %s is not the one that the signed receipt lists. Fetch it again from the device."
              .formatted(Excerpt.of(name)));
    }
  }
}
