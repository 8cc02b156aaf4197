package dev.wpkg.transport.http;

import dev.wpkg.settings.Setting;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The HTTP server's keys. */
public final class HttpSettings {
  public static final Setting<Optional<Integer>> PORT = Setting.port("http.port", "8421");
  public static final Setting<Optional<String>> TOKEN =
      Setting.optional("http.token", HttpSettings::token).hidden();
  static final Setting<Boolean> TLS = Setting.flag("http.tls", false);
  static final Setting<Integer> WAITERS = Setting.number("http.waiters", 256, 1, 10_000);
  static final Setting<Integer> STREAMS = Setting.number("http.streams", 32, 1, 1000);
  static final Setting<Duration> LONGEST_WAIT = Setting.duration("http.longest-wait", "1h");

  public static final List<Setting<?>> ALL =
      List.of(PORT, TOKEN, TLS, WAITERS, STREAMS, LONGEST_WAIT);

  private HttpSettings() {}

  private static String token(String text) {
    if (!text.matches("[ -~]{1,1024}")) {
      throw new IllegalArgumentException(
          "expected at most 1024 ASCII characters, since it travels in an HTTP header");
    }
    return text;
  }
}
