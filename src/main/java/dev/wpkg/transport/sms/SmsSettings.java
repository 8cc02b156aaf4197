package dev.wpkg.transport.sms;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Setting;
import dev.wpkg.text.Printable;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The SMS gateway's keys. */
@Internal
public final class SmsSettings {
  static final Setting<Optional<Path>> DEVICE = Setting.optional("sms.device", SmsSettings::device);
  static final Setting<Integer> BAUD = Setting.number("sms.baud", 115_200, 1200, 4_000_000);
  static final Setting<List<PhoneNumber>> ALLOW = Setting.list("sms.allow", "", PhoneNumber::parse);
  static final Setting<Integer> DAILY_LIMIT = Setting.number("sms.daily-limit", 50, 0, 100_000);
  static final Setting<Duration> INTERVAL = Setting.duration("sms.interval", "15s");
  static final Setting<Integer> KEEP = Setting.number("sms.keep", 1000, 1, 100_000);

  public static final List<Setting<?>> ALL =
      List.of(DEVICE, BAUD, ALLOW, DAILY_LIMIT, INTERVAL, KEEP);

  private SmsSettings() {}

  private static Path device(String text) {
    if (!text.startsWith("/") || !Printable.line(text).equals(text)) {
      throw new IllegalArgumentException("expected a serial port such as /dev/ttyUSB0");
    }
    return Path.of(text);
  }
}
