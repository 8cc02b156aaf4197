package dev.wpkg.crypto;

import dev.wpkg.api.Internal;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;

/** The JDK's digests, which every Java runtime must have. */
@Internal
public final class Hashes {
  private Hashes() {}

  public static MessageDigest sha256() {
    return named("SHA-256");
  }

  public static MessageDigest sha512() {
    return named("SHA-512");
  }

  /** Returns the SHA-256 in lower-case hex. */
  public static String sha256Hex(byte[] bytes) {
    return HexFormat.of().formatHex(sha256().digest(bytes));
  }

  private static MessageDigest named(String algorithm) {
    try {
      return MessageDigest.getInstance(algorithm);
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException(e);
    }
  }
}
