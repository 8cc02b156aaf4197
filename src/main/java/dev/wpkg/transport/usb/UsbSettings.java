package dev.wpkg.transport.usb;

import dev.wpkg.settings.Setting;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The keys for USB sticks. */
public final class UsbSettings {
  private static final Path LEDS = Path.of("/sys/class/leds");

  /** Where the system mounts sticks; empty for {@code off}, which ignores sticks altogether. */
  static final Setting<Optional<List<Path>>> MEDIA =
      Setting.of("usb.media", "/media,/run/media", UsbSettings::media);

  static final Setting<Boolean> MOUNT = Setting.flag("usb.mount", true);
  static final Setting<Duration> MOUNT_DELAY = Setting.duration("usb.mount-delay", "3s");
  static final Setting<Duration> RESCAN = Setting.duration("usb.rescan", "30s");
  static final Setting<Optional<Path>> LED = Setting.optional("usb.led", LEDS::resolve);
  static final Setting<Optional<String>> SIGNAL_COMMAND =
      Setting.optional("usb.signal-command", text -> text);

  public static final List<Setting<?>> ALL =
      List.of(MEDIA, MOUNT, MOUNT_DELAY, RESCAN, LED, SIGNAL_COMMAND);

  private UsbSettings() {}

  private static Optional<List<Path>> media(String text) {
    return text.equalsIgnoreCase("off")
        ? Optional.empty()
        : Optional.of(
            Setting.list("usb.media", "", folder -> Path.of(folder).toAbsolutePath())
                .parser()
                .apply(text));
  }
}
