package dev.wpkg.format;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Units;

/**
 * How large a package may be.
 *
 * @param keepFree the room that unpacking must leave on the disk
 */
public record Limits(long packageBytes, long unpackedBytes, int entries, long keepFree) {
  @Internal public static final int PATH_BYTES = 2048;
  @Internal public static final int NAME_BYTES = 255;
  @Internal public static final int MANIFEST_BYTES = 1 << 20;

  public static Limits of(Settings settings) {
    return new Limits(
        settings.get(DeviceSettings.PACKAGE_LIMIT),
        settings.get(DeviceSettings.UNPACKED_LIMIT),
        settings.get(DeviceSettings.ENTRY_LIMIT),
        settings.get(DeviceSettings.KEEP_FREE));
  }

  /** The sum of all paths and link targets, which stay in memory. */
  @Internal
  public long allPathBytes() {
    return scaled(12 << 20);
  }

  /** Room for a listing with every entry and every path byte. */
  @Internal
  public long signatureBytes() {
    return Math.min(scaled(22 << 20), 1 << 30);
  }

  /** All that a tar holds besides file data: headers, long names and padding. */
  @Internal
  public long framingBytes() {
    return (4L << 20) + entries * 4096L;
  }

  @Internal
  public Rejection tooLarge(long size) {
    return new Rejection(
        "too-large",
        "it has %s, and this device takes %s. Make it smaller, or raise limits.package."
            .formatted(Units.size(size), Units.size(packageBytes)));
  }

  @Internal
  public Rejection tooManyEntries() {
    return new Rejection(
        "too-many-entries",
        "it holds more than "
            + entries
            + " files, folders and links. Pack fewer, or raise limits.entries.");
  }

  @Internal
  public Rejection unpacksTooLarge() {
    return new Rejection(
        "too-large-unpacked",
        "it unpacks to more than "
            + Units.size(unpackedBytes)
            + ". Make it smaller, or raise limits.unpacked.");
  }

  private long scaled(long forDefaultEntries) {
    return forDefaultEntries * Math.max(entries, 100_000) / 100_000;
  }
}
