package dev.wpkg.format.age;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ErrorCode;

/** Why an encrypted package cannot be read. */
@Internal
public enum AgeError implements ErrorCode {
  WRONG_KEY,
  BAD_CIPHERTEXT
}
