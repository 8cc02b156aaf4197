package dev.wpkg.transport.mqtt;

import dev.wpkg.settings.Setting;
import java.net.URL;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** The keys for the broker and for downloads. */
public final class MqttSettings {
  static final Setting<Optional<Broker>> URL = Setting.optional("mqtt.url", Broker::parse).hidden();
  static final Setting<Optional<String>> USER = Setting.optional("mqtt.user", text -> text);
  static final Setting<Optional<String>> PASSWORD = Setting.secret("mqtt.password");
  static final Setting<Optional<Path>> CA = Setting.optional("mqtt.ca", Path::of);
  static final Setting<Optional<Path>> CERTIFICATE = Setting.optional("mqtt.certificate", Path::of);
  static final Setting<Optional<Path>> KEY = Setting.optional("mqtt.key", Path::of);
  static final Setting<Optional<String>> CLIENT_ID =
      Setting.optional("mqtt.client-id", Topics::level);
  static final Setting<List<String>> GROUPS = Setting.list("mqtt.groups", "", Topics::level);
  static final Setting<Boolean> STATUS = Setting.flag("mqtt.status", true);
  static final Setting<Duration> KEEP_ALIVE = Setting.duration("mqtt.keep-alive", "60s");
  static final Setting<Duration> SESSION_EXPIRY = Setting.duration("mqtt.session-expiry", "30d");
  static final Setting<List<String>> DOWNLOAD_HOSTS =
      Setting.list("mqtt.download-hosts", "", MqttSettings::host);
  static final Setting<Optional<Path>> DOWNLOAD_CA = Setting.optional("mqtt.download-ca", Path::of);
  static final Setting<Duration> DOWNLOAD_TIMEOUT = Setting.duration("mqtt.download-timeout", "6h");
  static final Setting<Duration> DOWNLOAD_STALL = Setting.duration("mqtt.download-stall", "1m");

  public static final List<Setting<?>> ALL =
      List.of(
          URL,
          USER,
          PASSWORD,
          CA,
          CERTIFICATE,
          KEY,
          CLIENT_ID,
          GROUPS,
          STATUS,
          KEEP_ALIVE,
          SESSION_EXPIRY,
          DOWNLOAD_HOSTS,
          DOWNLOAD_CA,
          DOWNLOAD_TIMEOUT,
          DOWNLOAD_STALL);

  private MqttSettings() {}

  private static String host(String text) {
    if (!text.matches("(\\*\\.)?[\\w.-]+|[\\p{XDigit}.]*:[\\p{XDigit}.]*:[\\p{XDigit}:.]*")) {
      throw new IllegalArgumentException(
          "expected hosts without ports, such as files.example.org or *.example.org");
    }
    return text.toLowerCase(Locale.ROOT);
  }
}
