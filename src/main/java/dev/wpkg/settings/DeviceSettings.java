package dev.wpkg.settings;

import java.util.List;
import java.util.Optional;

/** The keys that describe the device as a whole. */
public final class DeviceSettings {
  public static final Setting<String> LISTEN =
      Setting.of("listen", "127.0.0.1", DeviceSettings::address);
  public static final Setting<Optional<String>> ID =
      Setting.optional("device.id", DeviceSettings::id);
  public static final Setting<String> FACT = Setting.text("device.fact.NAME", "");
  public static final Setting<Long> PACKAGE_LIMIT = Setting.size("limits.package", "2G");
  public static final Setting<Long> UNPACKED_LIMIT = Setting.size("limits.unpacked", "8G");
  public static final Setting<Integer> ENTRY_LIMIT =
      Setting.number("limits.entries", 100_000, 1, 10_000_000);

  /** The room that wpkg leaves free on a disk, so that it can always write a receipt. */
  public static final Setting<Long> KEEP_FREE = Setting.size("limits.keep-free", "16M");

  public static final List<Setting<?>> ALL =
      List.of(LISTEN, ID, FACT, PACKAGE_LIMIT, UNPACKED_LIMIT, ENTRY_LIMIT, KEEP_FREE);

  private DeviceSettings() {}

  private static String address(String text) {
    if (!text.matches("[\\w.:%-]+")) {
      throw new IllegalArgumentException("expected an address such as 127.0.0.1, 0.0.0.0 or ::");
    }
    return text;
  }

  /** The id becomes part of file names on FAT and of MQTT topics. */
  private static String id(String text) {
    if (!text.matches("[\\p{L}\\p{N}][\\p{L}\\p{N}._-]{0,63}")) {
      throw new IllegalArgumentException(
          "expected up to 64 letters, digits, dots, dashes and underscores");
    }
    return text;
  }
}
