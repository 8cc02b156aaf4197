package dev.wpkg.fleet;

import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Ends a connection on which an answer is overdue. A job that changes the network can kill one
 * without a word, and its confirmation cannot wait for TCP to notice. The time allowed doubles each
 * time that it runs out, so that a slow device is still heard.
 */
final class AnswerTimer {
  private static final Duration FIRST_PATIENCE = Duration.ofSeconds(10);

  private final Runnable hangUp;
  private Duration patience = FIRST_PATIENCE;
  private @Nullable ScheduledExecutorService timer;
  private @Nullable Future<?> alarm;

  AnswerTimer(Runnable hangUp) {
    this.hangUp = hangUp;
  }

  synchronized void runOn(ScheduledExecutorService scheduler) {
    timer = scheduler;
  }

  /** Awaits an answer that the device may rightly hold back for {@code delay}. */
  synchronized void start(Duration delay) {
    stop();
    if (timer != null) {
      alarm = timer.schedule(this::ring, patience.plus(delay).toMillis(), TimeUnit.MILLISECONDS);
    }
  }

  synchronized void stop() {
    if (alarm != null) {
      alarm.cancel(false);
    }
  }

  private synchronized void ring() {
    patience =
        Collections.min(List.of(patience.multipliedBy(2), Duration.ofMillis(Carrier.QUIET_MILLIS)));
    hangUp.run();
  }
}
