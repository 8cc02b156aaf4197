package dev.wpkg.watchdog;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Setting;
import dev.wpkg.text.Units;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The keys for what happens when a program misses its promise. */
@Internal
public final class WatchdogSettings {
  /** Unset, it is the reboot command. */
  static final Setting<Optional<String>> COMMAND =
      Setting.optional("watchdog.command", text -> text);

  static final Setting<Optional<Path>> DEVICE = Setting.optional("watchdog.device", Path::of);
  static final Setting<Duration> TIMEOUT =
      Setting.of("watchdog.timeout", "60s", WatchdogSettings::timeout);

  public static final List<Setting<?>> ALL = List.of(COMMAND, DEVICE, TIMEOUT);

  private WatchdogSettings() {}

  private static Duration timeout(String text) {
    Duration time = Units.parseDuration(text);
    if (time.toSeconds() < 2 || time.compareTo(Duration.ofHours(1)) > 0) {
      throw new IllegalArgumentException("expected a time from 2s to 1h");
    }
    return time;
  }
}
