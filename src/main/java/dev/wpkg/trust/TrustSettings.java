package dev.wpkg.trust;

import dev.wpkg.format.Grant;
import dev.wpkg.settings.Setting;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** The keys that decide what a package may do. */
public final class TrustSettings {
  public static final Setting<Boolean> REQUIRE_SIGNATURE =
      Setting.flag("trust.require-signature", false);
  public static final Setting<Optional<String>> AUTH = Setting.secret("trust.auth");
  public static final Setting<Integer> AUTH_ATTEMPTS =
      Setting.number("trust.auth-attempts", 5, 1, 1000);
  public static final Setting<Duration> AUTH_DELAY = Setting.duration("trust.auth-delay", "30s");
  public static final Setting<List<Grant>> UNSIGNED_GRANTS =
      Setting.list("trust.unsigned-grants", "", Grant::parse);
  public static final Setting<List<Grant>> DEFAULT_GRANTS =
      Setting.list("sandbox.default-grants", "", Grant::parse);

  /** The time a job gets, and the most that {@code %wpkg-timeout} can give it. */
  public static final Setting<Duration> JOB_TIMEOUT = Setting.duration("job.timeout", "10m");

  public static final Setting<List<Path>> REPLY_ROOTS =
      Setting.list("reply.roots", "", TrustSettings::absolute);
  public static final Setting<List<String>> REPLY_HOSTS =
      Setting.list("reply.hosts", "", host -> host.toLowerCase(Locale.ROOT));

  public static final List<Setting<?>> ALL =
      List.of(
          REQUIRE_SIGNATURE,
          AUTH,
          AUTH_ATTEMPTS,
          AUTH_DELAY,
          UNSIGNED_GRANTS,
          DEFAULT_GRANTS,
          JOB_TIMEOUT,
          REPLY_ROOTS,
          REPLY_HOSTS);

  private TrustSettings() {}

  private static Path absolute(String text) {
    if (!text.startsWith("/")) {
      throw new IllegalArgumentException("expected absolute paths, separated by commas");
    }
    return Path.of(text);
  }
}
