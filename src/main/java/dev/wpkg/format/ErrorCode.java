package dev.wpkg.format;

import java.util.Locale;

/**
 * A stable code of a receipt's error. Each feature lists its own in an enum;
 * docs/reference/errors.md has all.
 */
public interface ErrorCode {
  /** Returns the name of the enum's constant. */
  String name();

  /** Returns the code as receipts give it, such as {@code file-in-use}. */
  default String code() {
    return name().toLowerCase(Locale.ROOT).replace('_', '-');
  }
}
