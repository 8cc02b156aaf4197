package dev.wpkg.transport.sms;

import dev.wpkg.format.ReturnAddress;
import java.util.Optional;

/** Digits, with a plus before an international number. Nothing else reaches the modem. */
record PhoneNumber(String digits) {
  /** Reads a number as people write it. Empty for anything else, such as a sender's name. */
  static Optional<PhoneNumber> find(String text) {
    String bare = text.replaceAll("[\\s\\p{Z}\\p{Cf}().-]", "").replaceFirst("^00", "+");
    return bare.matches("\\+?\\d{3,20}") ? Optional.of(new PhoneNumber(bare)) : Optional.empty();
  }

  static PhoneNumber parse(String text) {
    return find(text)
        .orElseThrow(
            () -> new IllegalArgumentException("expected phone numbers such as +358401234567"));
  }

  ReturnAddress address() {
    return ReturnAddress.parse("sms://" + digits);
  }

  @Override
  public String toString() {
    return digits;
  }
}
