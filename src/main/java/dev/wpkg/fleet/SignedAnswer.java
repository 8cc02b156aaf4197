package dev.wpkg.fleet;

import java.util.Base64;
import org.jspecify.annotations.Nullable;

/**
 * A receipt's bytes as they came.
 *
 * @param signature empty if none came
 */
@SuppressWarnings("ArrayRecordComponent") // Passed along, never compared.
record SignedAnswer(byte[] receipt, byte[] signature) {
  static final int LARGEST_SIGNATURE = 8 << 10;

  /** Reads base64 that a device sent. What is damaged counts as missing. */
  static byte[] decode(@Nullable String base64) {
    try {
      return base64 == null ? new byte[0] : Base64.getDecoder().decode(base64);
    } catch (IllegalArgumentException damaged) {
      return new byte[0];
    }
  }
}
