package dev.wpkg.bluetooth.sdp;

import java.util.Locale;
import java.util.Optional;

/** A Bluetooth UUID, as lower-case hex digits in its shortest form: 4, 8 or 32 of them. */
public record Uuid(String digits) {
  public static final Uuid RFCOMM = new Uuid("0003");
  public static final Uuid OBJECT_PUSH = new Uuid("1105");
  public static final Uuid FILE_TRANSFER = new Uuid("1106");

  private static final String BASE = "00001000800000805f9b34fb";

  /** Reads 4, 8 or 32 hex digits; dashes make no difference. */
  public static Optional<Uuid> find(String text) {
    String digits = text.replace("-", "").toLowerCase(Locale.ROOT);
    if (!digits.matches("\\p{XDigit}{4}|\\p{XDigit}{8}|\\p{XDigit}{32}")) {
      return Optional.empty();
    }
    if (digits.length() == 32 && digits.endsWith(BASE)) {
      digits = digits.substring(0, 8);
    }
    return Optional.of(new Uuid(digits.length() == 8 ? digits.replaceFirst("^0000", "") : digits));
  }

  /** Returns all 128 bits in the usual form, with dashes. */
  public String full() {
    String all = digits.length() == 32 ? digits : "0".repeat(8 - digits.length()) + digits + BASE;
    return all.replaceFirst("(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-");
  }
}
