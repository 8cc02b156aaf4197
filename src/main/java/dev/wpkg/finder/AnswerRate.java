package dev.wpkg.finder;

import java.net.InetAddress;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;

/**
 * How often a stranger is answered: 5 times a second for one address, and 20 for all.
 *
 * <p>The threat: an answer is larger than its request, so a forged sender's address would turn the
 * device on someone else.
 */
final class AnswerRate {
  private static final int EACH = 5;
  private static final int ALL = 20;

  private final LongSupplier nanoTime;
  private final List<InetAddress> answered = new ArrayList<>();
  private long secondStart;

  AnswerRate(LongSupplier nanoTime) {
    this.nanoTime = nanoTime;
    secondStart = nanoTime.getAsLong();
  }

  /** Tells whether {@code peer} may be answered now, and counts it if so. */
  synchronized boolean admits(InetAddress peer) {
    long now = nanoTime.getAsLong();
    if (now - secondStart >= TimeUnit.SECONDS.toNanos(1)) {
      secondStart = now;
      answered.clear();
    }
    return answered.size() < ALL
        && Collections.frequency(answered, peer) < EACH
        && answered.add(peer);
  }
}
