package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.job.journal.ProcessLocks;
import java.io.IOException;
import java.nio.channels.FileLock;
import java.time.Duration;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Lets jobs at the device in arrival order: one that may change it runs alone, others may share it.
 * This holds across the daemon and any {@code wpkg run} beside it.
 */
@Internal
public final class JobScheduler {
  private static final long RETRY_MILLIS = 20;

  private final ProcessLocks locks;
  private final Set<Object> waiting = new LinkedHashSet<>();
  private final Set<Object> holders = new HashSet<>();
  private @Nullable FileLock device;
  private boolean stopped;

  public JobScheduler(ProcessLocks locks) {
    this.locks = locks;
  }

  synchronized void enqueue(Object job) {
    waiting.add(job);
  }

  /** Waits for the turn of an enqueued job. Returns false if the process is stopping. */
  synchronized boolean take(Object job, boolean alone) throws IOException {
    FileLock place = null;
    try {
      while (!stopped) {
        if (!waiting.iterator().next().equals(job)
            || (device != null && (alone || !device.isShared()))) {
          wait();
          continue;
        }
        place = place != null ? place : locks.tryLock(ProcessLocks.NEXT_IN_LINE, false);
        if (place != null && device == null) {
          device = locks.tryLock(ProcessLocks.DEVICE, !alone);
        }
        if (place != null && device != null) {
          waiting.remove(job);
          holders.add(job);
          notifyAll();
          return true;
        }
        wait(RETRY_MILLIS);
      }
      return false;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return false;
    } finally {
      if (place != null) {
        place.release();
      }
    }
  }

  /** Takes the device alone and out of order, if no job has it now. */
  public synchronized boolean takeIfIdle(Object work) throws IOException {
    if (stopped || device != null) {
      return false;
    }
    device = locks.tryLock(ProcessLocks.DEVICE, false);
    return device != null && holders.add(work);
  }

  /** Ends a turn, or gives up a place in the line. */
  public synchronized void leave(Object job) throws IOException {
    waiting.remove(job);
    notifyAll();
    if (holders.remove(job) && holders.isEmpty()) {
      FileLock held = requireNonNull(device);
      device = null;
      held.release();
    }
  }

  /** Gives no more turns. */
  synchronized void stop() {
    stopped = true;
    notifyAll();
  }

  synchronized boolean isStopped() {
    return stopped;
  }

  synchronized boolean isIdle() {
    return holders.isEmpty();
  }

  /** Waits for the running jobs to end, and tells whether they did. */
  synchronized boolean awaitIdle(Duration limit) throws InterruptedException {
    long deadline = System.nanoTime() + limit.toNanos();
    while (!holders.isEmpty() && deadline - System.nanoTime() > 0) {
      TimeUnit.NANOSECONDS.timedWait(this, deadline - System.nanoTime());
    }
    return holders.isEmpty();
  }
}
