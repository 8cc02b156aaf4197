package dev.wpkg.trust;

import dev.wpkg.format.Rejection;
import dev.wpkg.settings.Secrets;
import dev.wpkg.text.Units;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Slows the guessing of {@code trust.auth} without ever sleeping. Each source may be wrong a few
 * times in a row; after that it gets one attempt per delay, and the others are not compared.
 */
final class AuthThrottle {
  private final Clock clock;
  private final Duration delay;
  private final Duration burst;

  /**
   * When each source's wrong guesses will all be forgiven. Sources are few; peers can be forged.
   */
  private final Map<String, Instant> forgiven = new HashMap<>();

  AuthThrottle(int attempts, Duration delay, Clock clock) {
    this.clock = clock;
    this.delay = delay;
    burst = delay.multipliedBy(attempts);
  }

  synchronized void check(String source, String secret, String guess) throws Rejection {
    Instant now = clock.instant();
    Duration owed = Duration.between(now, forgiven.getOrDefault(source, now));
    // The upper bound keeps a clock that was set back from locking a source out for years.
    owed = owed.isNegative() ? Duration.ZERO : Collections.min(List.of(owed, burst));
    forgiven.put(source, now.plus(owed));
    Duration wait = owed.plus(delay).minus(burst);
    if (wait.compareTo(Duration.ZERO) > 0) {
      throw new Rejection(
          "auth-throttled",
          "too many wrong %wpkg-auth values came this way, so this one was not compared. Send it"
              + " again in "
              + Units.duration(Duration.ofSeconds(wait.plusMillis(999).toSeconds()))
              + ", or sign it.");
    }
    if (!Secrets.matches(secret, guess)) {
      forgiven.put(source, now.plus(owed).plus(delay));
      throw new Rejection(
          "wrong-auth",
          "its %wpkg-auth does not match this device's trust.auth. Correct it, or sign the package.");
    }
  }
}
