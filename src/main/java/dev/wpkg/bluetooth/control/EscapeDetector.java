package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.time.Duration;

/**
 * Finds {@code +++} between two silences in a stream of data. A plus that may be part of one is
 * held back, and passed on once it turns out to be data. Times are those of {@link
 * System#nanoTime}.
 */
final class EscapeDetector {
  private final long guard;
  private long last;
  private int pluses;

  EscapeDetector(Duration guard, long now) {
    this.guard = guard.toNanos();
    last = now;
  }

  /** Returns what is known to be data, after these bytes. Ask the other two first. */
  byte[] pass(byte[] bytes, long now) {
    ByteArrayOutputStream data = new ByteArrayOutputStream();
    for (byte next : bytes) {
      if (next == '+' && pluses < 3 && (pluses > 0 || now - last >= guard)) {
        pluses++;
      } else {
        data.writeBytes(release());
        data.write(next);
      }
      last = now;
    }
    return data.toByteArray();
  }

  boolean escaped(long now) {
    return pluses == 3 && now - last >= guard;
  }

  /** Returns the one or two pluses that a silence has followed. */
  byte[] overdue(long now) {
    return pluses < 3 && now - last >= guard ? release() : new byte[0];
  }

  boolean isHolding() {
    return pluses > 0;
  }

  void reset() {
    pluses = 0;
  }

  private byte[] release() {
    byte[] held = "+".repeat(pluses).getBytes(UTF_8);
    pluses = 0;
    return held;
  }
}
