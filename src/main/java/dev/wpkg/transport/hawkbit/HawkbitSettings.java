package dev.wpkg.transport.hawkbit;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Setting;
import dev.wpkg.text.Units;
import dev.wpkg.transport.WebClient;
import java.net.URI;
import java.net.URL;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The keys for the hawkBit server. */
@Internal
public final class HawkbitSettings {
  static final Setting<Optional<URI>> URL =
      Setting.optional("hawkbit.url", HawkbitSettings::url).hidden();
  static final Setting<Optional<String>> TOKEN =
      Setting.optional("hawkbit.token", HawkbitSettings::token).hidden();
  static final Setting<Optional<String>> GATEWAY_TOKEN =
      Setting.optional("hawkbit.gateway-token", HawkbitSettings::token).hidden();
  static final Setting<Optional<Path>> CA = Setting.optional("hawkbit.ca", Path::of);
  static final Setting<Boolean> CONSENT = Setting.flag("hawkbit.consent", true);
  static final Setting<Optional<Duration>> POLL =
      Setting.optional("hawkbit.poll", Units::parseDuration);
  static final Setting<Duration> TIMEOUT = Setting.duration("hawkbit.timeout", "1m");

  public static final List<Setting<?>> ALL =
      List.of(URL, TOKEN, GATEWAY_TOKEN, CA, CONSENT, POLL, TIMEOUT);

  private HawkbitSettings() {}

  private static URI url(String text) {
    URI url = WebClient.url(text);
    if (url.getRawQuery() != null || url.getRawFragment() != null) {
      throw new IllegalArgumentException("expected http[s]://HOST[:PORT][/TENANT], without ? or #");
    }
    return url;
  }

  /** It goes into a header, and the JDK's complaint about a bad one would repeat it. */
  private static String token(String text) {
    if (!text.matches("\\p{Graph}+")) {
      throw new IllegalArgumentException("expected the token alone, in ASCII and without blanks");
    }
    return text;
  }
}
