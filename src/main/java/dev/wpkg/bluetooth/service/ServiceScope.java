package dev.wpkg.bluetooth.service;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Closing;
import java.io.Closeable;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;

/** What one run of a service has opened. Closing it closes all that, which ends the run. */
@Internal
public final class ServiceScope implements Closeable {
  private final Deque<AutoCloseable> owned = new ArrayDeque<>();
  private final CountDownLatch closed = new CountDownLatch(1);

  /** Takes over {@code part}. If the scope is closed, it closes that too and throws. */
  public <T extends AutoCloseable> T own(T part) throws IOException {
    synchronized (this) {
      if (isOpen()) {
        owned.push(part);
        return part;
      }
    }
    Closing.quietly(part);
    throw stopped();
  }

  /** Takes over a link until it ends. */
  ServedLink carry(ServedLink link) throws IOException {
    own(link).afterEnd(() -> release(link));
    return link;
  }

  synchronized void release(AutoCloseable part) {
    owned.remove(part);
  }

  public boolean isOpen() {
    return closed.getCount() > 0;
  }

  /** Waits, and throws once the scope is closed. */
  public void pause(Duration time) throws IOException {
    try {
      if (closed.await(time.toMillis(), TimeUnit.MILLISECONDS)) {
        throw stopped();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while waiting");
    }
  }

  @Override
  public void close() {
    List<AutoCloseable> parts;
    synchronized (this) {
      closed.countDown();
      parts = List.copyOf(owned);
      owned.clear();
    }
    parts.forEach(Closing::quietly);
  }

  private static IOException stopped() {
    return new IOException("the service has stopped");
  }
}
