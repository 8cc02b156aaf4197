package dev.wpkg.transport.remote;

import dev.wpkg.os.Threads;
import dev.wpkg.text.Units;
import java.io.Closeable;
import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.Socket;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntConsumer;
import org.jspecify.annotations.Nullable;

/**
 * The connections of one attempt. They are cut when it makes no progress for the time limit, which
 * also ends a blocked write, as a socket's own timeout does not.
 *
 * <p>The threat: a server that talks without end, into the heap. So it may send only so much
 * between two steps forward.
 */
final class StallGuard implements Closeable {
  private static final long LONGEST_ANSWER = 2 << 20;

  /** For FTP's control connection, whose client keeps each line as an object of its own. */
  private static final long LONGEST_DIALOGUE = 64 << 10;

  private final Duration timeout;
  private final List<Closeable> parts = new ArrayList<>();
  private final CountDownLatch closed = new CountDownLatch(1);
  private final AtomicLong heard = new AtomicLong();
  private final AtomicLong heardInDialogue = new AtomicLong();
  private volatile long advanced;
  private volatile @Nullable String whyCut;
  private volatile boolean paused;
  private boolean watched;

  StallGuard(Duration timeout) {
    this.timeout = timeout;
  }

  void progress() {
    advanced = System.nanoTime();
    paused = false;
    heard.set(0);
    heardInDialogue.set(0);
  }

  /** Stops the clock until the next {@link #progress}. */
  void pause() {
    paused = true;
  }

  /** Closes {@code part} when the line is cut or closed. */
  synchronized void add(Closeable part) {
    parts.add(part);
    if (!watched) {
      watched = true;
      progress();
      Threads.start("remote-timeout", this::watch);
    } else if (whyCut != null) {
      closeParts();
    }
  }

  /**
   * Returns an unconnected socket that belongs to this line.
   *
   * @param serverPort what it gives as its port, wherever it connects. The JDK finds a TLS session
   *     to resume by that, and an FTP data connection must resume its control connection's.
   */
  Socket socket(int serverPort) {
    return socket(serverPort, this::hear);
  }

  /** Like {@link #socket}, for a connection that carries only commands and their short answers. */
  Socket dialogue(int serverPort) {
    return socket(
        serverPort,
        bytes -> {
          if (heardInDialogue.addAndGet(bytes) > LONGEST_DIALOGUE) {
            cut("the server's answers are longer than " + Units.size(LONGEST_DIALOGUE));
          }
        });
  }

  private Socket socket(int serverPort, IntConsumer meter) {
    Socket socket =
        new Socket() {
          @Override
          public int getPort() {
            return serverPort;
          }

          @Override
          public InputStream getInputStream() throws IOException {
            return new Metered(super.getInputStream(), meter);
          }
        };
    add(socket);
    return socket;
  }

  /** Returns a file's content, the reading of which counts as progress. */
  InputStream tracking(InputStream content) {
    return new Metered(content, bytes -> progress());
  }

  Optional<String> whyCut() {
    return Optional.ofNullable(whyCut);
  }

  @Override
  public void close() {
    closed.countDown();
    closeParts();
  }

  private void watch() {
    try {
      while (!closed.await(left(), TimeUnit.NANOSECONDS)) {
        if (left() <= 0) {
          cut("the server made no progress for " + Units.duration(timeout) + " (reply.timeout)");
          return;
        }
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private long left() {
    return timeout.toNanos() - (paused ? 0 : System.nanoTime() - advanced);
  }

  private void cut(String why) {
    whyCut = why;
    closeParts();
  }

  private synchronized void closeParts() {
    for (Closeable part : parts) {
      try {
        part.close();
      } catch (IOException alreadyBroken) {
        // There is nothing left to release.
      }
    }
    parts.clear();
  }

  private void hear(int bytes) {
    if (heard.addAndGet(bytes) > LONGEST_ANSWER) {
      cut(
          "the server's answer is longer than %s. If it is a listing, keep fewer files there."
              .formatted(Units.size(LONGEST_ANSWER)));
    }
  }

  private static final class Metered extends FilterInputStream {
    private final IntConsumer meter;

    Metered(InputStream in, IntConsumer meter) {
      super(in);
      this.meter = meter;
    }

    @Override
    public int read() throws IOException {
      int b = super.read();
      meter.accept(1);
      return b;
    }

    @Override
    public int read(byte[] bytes, int offset, int length) throws IOException {
      int read = super.read(bytes, offset, length);
      meter.accept(read);
      return read;
    }
  }
}
