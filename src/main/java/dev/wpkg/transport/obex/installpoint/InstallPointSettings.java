package dev.wpkg.transport.obex.installpoint;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Setting;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** The keys of Install Point. It is on if its file of rules exists when the daemon starts. */
@Internal
public final class InstallPointSettings {
  /** Who gets what a rule with no address gives. With {@code anyone}, no bond is needed either. */
  record Audience(boolean anyone, List<Address> listed) {}

  static final Setting<Audience> ALLOW =
      Setting.of("installpoint.allow", "", InstallPointSettings::audience);
  static final Setting<Optional<ReturnAddress>> REPLY_TO =
      Setting.optional("installpoint.reply-to", ReturnAddress::parse).hidden();
  static final Setting<Duration> INTERVAL = Setting.duration("installpoint.interval", "10s");
  static final Setting<Duration> RETRY = Setting.duration("installpoint.retry", "2m");
  static final Setting<Integer> TRIES = Setting.number("installpoint.tries", 3, 1, 1000);
  static final Setting<Duration> REST = Setting.duration("installpoint.rest", "4h");
  static final Setting<Long> KEEP = Setting.size("installpoint.keep", "64M");

  public static final List<Setting<?>> ALL =
      List.of(ALLOW, REPLY_TO, INTERVAL, RETRY, TRIES, REST, KEEP);

  private InstallPointSettings() {}

  public static Path rulesFile(Home home) {
    return home.etc().resolve("installpoint.conf");
  }

  static List<Address> addresses(String text) {
    return Arrays.stream(text.split(",", -1))
        .map(String::strip)
        .filter(item -> !item.isEmpty())
        .map(Address::parse)
        .toList();
  }

  private static Audience audience(String text) {
    return text.equalsIgnoreCase("anyone")
        ? new Audience(true, List.of())
        : new Audience(false, addresses(text));
  }
}
