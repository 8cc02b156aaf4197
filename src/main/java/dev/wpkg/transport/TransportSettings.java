package dev.wpkg.transport;

import dev.wpkg.settings.Setting;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The keys that several transports share. */
public final class TransportSettings {
  /** How long an archive that ends early may stay unchanged before it is rejected as truncated. */
  public static final Setting<Duration> SETTLE = Setting.duration("uploads.settle", "15s");

  /** How long temporary files and broken uploads are kept. */
  public static final Setting<Duration> EXPIRE = Setting.duration("uploads.expire", "1d");

  public static final Setting<Duration> IDLE = Setting.duration("limits.idle", "5m");
  public static final Setting<Integer> CONNECTIONS =
      Setting.number("limits.connections", 64, 1, 10_000);
  public static final Setting<Duration> RESCAN = Setting.duration("inbox.rescan", "30s");
  static final Setting<Duration> ORIGIN_WINDOW = Setting.duration("inbox.origin-window", "1h");
  static final Setting<Integer> LOGIN_FAILURES =
      Setting.number("limits.login-failures", 10, 1, 10_000);
  static final Setting<Optional<Path>> CERTIFICATE = Setting.optional("tls.certificate", Path::of);
  static final Setting<Optional<Path>> KEY = Setting.optional("tls.key", Path::of);

  public static final List<Setting<?>> ALL =
      List.of(
          SETTLE,
          EXPIRE,
          IDLE,
          CONNECTIONS,
          RESCAN,
          ORIGIN_WINDOW,
          LOGIN_FAILURES,
          CERTIFICATE,
          KEY);

  private TransportSettings() {}
}
