package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Shows that a wish to confirm or withdraw a job comes from the sender of its request. The
 * request's key is made of the digests of two secrets, and each wish reveals one of them.
 *
 * <p>The threat: anyone on the broker reads the key and can publish. A proof that was revealed is
 * good for neither the other wish nor another device.
 */
@Internal
public record RequestProofs(String confirm, String withdraw) {
  private static final int DIGITS = 24;
  private static final Pattern KEY = Pattern.compile("p\\.([0-9a-f]{24})\\.([0-9a-f]{24})");

  /** Returns one device's proofs, from a secret that may serve a whole rollout. */
  public static RequestProofs of(String secret, String device) {
    return new RequestProofs(
        digest("confirm/" + device + "/" + secret), digest("withdraw/" + device + "/" + secret));
  }

  public String key() {
    return "p." + digest(confirm) + "." + digest(withdraw);
  }

  /** Tells whether a key has this form. Only then does its sender expect a job's state. */
  static boolean isKey(String key) {
    return KEY.matcher(key).matches();
  }

  static boolean confirms(String key, String proof) {
    return proves(key, 1, proof);
  }

  static boolean withdraws(String key, String proof) {
    return proves(key, 2, proof);
  }

  private static boolean proves(String key, int part, String proof) {
    Matcher parts = KEY.matcher(key);
    return !proof.isEmpty() && parts.matches() && parts.group(part).equals(digest(proof));
  }

  private static String digest(String text) {
    return Hashes.sha256Hex(text.getBytes(UTF_8)).substring(0, DIGITS);
  }
}
