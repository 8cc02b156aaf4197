package dev.wpkg.os;

import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One background thread for delayed and repeated work. A chore that fails is logged, and the rest
 * go on.
 */
public final class Chores {
  private static final Logger LOG = LoggerFactory.getLogger(Chores.class);

  private final String name;
  private final ScheduledThreadPoolExecutor thread;

  /** Work that may fail. */
  public interface Chore {
    void run() throws IOException;
  }

  public Chores(String name) {
    this.name = name;
    thread = new ScheduledThreadPoolExecutor(1, Threads.named(name), (late, executor) -> {});
    thread.setExecuteExistingDelayedTasksAfterShutdownPolicy(false);
  }

  public void soon(Chore chore) {
    thread.execute(() -> attempt(chore));
  }

  public void after(Duration delay, Chore chore) {
    var unused = thread.schedule(() -> attempt(chore), delay.toNanos(), TimeUnit.NANOSECONDS);
  }

  /** Runs {@code chore} after each {@code period}, starting one period from now. */
  public void every(Duration period, Chore chore) {
    var unused =
        thread.scheduleWithFixedDelay(
            () -> attempt(chore), period.toNanos(), period.toNanos(), TimeUnit.NANOSECONDS);
  }

  /** Drops what is not yet due, and waits briefly for the rest. It interrupts nothing. */
  public void stop() {
    thread.shutdown();
    try {
      thread.awaitTermination(2, TimeUnit.SECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private void attempt(Chore chore) {
    try {
      chore.run();
    } catch (IOException | RuntimeException e) {
      LOG.error("{}: {}", name, Failures.reason(e), e);
    }
  }
}
