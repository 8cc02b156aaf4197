package dev.wpkg.bluetooth;

import java.util.HexFormat;
import java.util.Optional;
import java.util.regex.Pattern;

/** A Bluetooth device address. It names a radio and proves nothing: anyone can claim any. */
public record Address(long bits) {
  private static final Pattern FORM = Pattern.compile("\\p{XDigit}{2}([:_-]?\\p{XDigit}{2}){5}");

  /** Reads six hex bytes, with colons, dashes, underscores or nothing between them. */
  public static Optional<Address> find(String text) {
    return FORM.matcher(text).matches()
        ? Optional.of(new Address(Long.parseLong(text.replaceAll("[:_-]", ""), 16)))
        : Optional.empty();
  }

  public static Address parse(String text) {
    return find(text)
        .orElseThrow(
            () ->
                new IllegalArgumentException(
                    "expected a Bluetooth address such as 00:11:22:33:44:55"));
  }

  /** Returns the twelve hex digits alone. */
  public String digits() {
    return HexFormat.of().withUpperCase().toHexDigits(bits, 12);
  }

  @Override
  public String toString() {
    return digits().replaceAll("(..)(?=.)", "$1:");
  }
}
