package dev.wpkg.os;

import dev.wpkg.api.Internal;
import java.time.Duration;
import org.slf4j.Logger;

/**
 * Warnings about what others send: ten a minute at most, and then a count of the rest.
 *
 * <p>The threat: a stranger fills the disk, or pushes the real warnings out of the log.
 */
@Internal
public final class ThrottledLog {
  private static final int MOST = 10;
  private static final Duration PERIOD = Duration.ofMinutes(1);

  private final Logger log;
  private long periodStart = System.nanoTime();
  private int written;
  private long omitted;

  public ThrottledLog(Logger log) {
    this.log = log;
  }

  public synchronized void warn(String message) {
    if (System.nanoTime() - periodStart >= PERIOD.toNanos()) {
      periodStart = System.nanoTime();
      written = 0;
    }
    if (written == MOST) {
      omitted++;
      return;
    }
    written++;
    log.warn("{}{}", message, omitted == 0 ? "" : " (" + omitted + " such lines were left out)");
    omitted = 0;
  }
}
