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
import jdk.net.ExtendedSocketOptions;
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

  /** Bytes a second: how slowly what has been handed to the network is taken to drain. */
  private static final long SLOWEST = 1000;

  /** Less than any NAT's idle limit. */
  private static final int PROBE_SECONDS = 25;

  private final Duration timeout;
  private final int failures;
  private final AtomicLong uploaded = new AtomicLong();
  private final List<Closeable> parts = new ArrayList<>();
  private final CountDownLatch closed = new CountDownLatch(1);
  private final AtomicLong heard = new AtomicLong();
  private final AtomicLong heardInDialogue = new AtomicLong();
  private volatile long advanced;
  private volatile @Nullable String whyCut;
  private volatile boolean paused;
  private boolean watched;

  /** {@code failures} counts the earlier attempts at the same work. */
  StallGuard(Duration timeout, int failures) {
    this.timeout = timeout;
    this.failures = failures;
  }

  boolean isRetry() {
    return failures > 0;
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

  /**
   * Like {@link #socket}, for a connection that carries only commands and their short answers. It
   * is idle during a transfer, so TCP's probes keep it in a NAT's table.
   */
  Socket dialogue(int serverPort) throws IOException {
    Socket socket =
        socket(
            serverPort,
            bytes -> {
              if (heardInDialogue.addAndGet(bytes) > LONGEST_DIALOGUE) {
                cut("the server's answers are longer than " + Units.size(LONGEST_DIALOGUE));
              }
            });
    socket.setKeepAlive(true);
    socket.setOption(ExtendedSocketOptions.TCP_KEEPIDLE, PROBE_SECONDS);
    return socket;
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

  /** Like {@link #tracking}, for a file that is sent. */
  InputStream uploading(InputStream content) {
    uploaded.set(0);
    return new Metered(
        content,
        bytes -> {
          uploaded.addAndGet(Math.max(0, bytes));
          progress();
        });
  }

  /** Returns how much of the last file has been handed to the network. */
  long uploaded() {
    return uploaded.get();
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

  /** An upload shows no progress while buffers drain, so each failure doubles the time for that. */
  private long left() {
    long drainMs =
        Math.min(
            1000 * uploaded.get() / SLOWEST,
            timeout.toMillis() * ((1 << Math.min(failures, 10)) - 1));
    return timeout.plusMillis(drainMs).toNanos() - (paused ? 0 : System.nanoTime() - advanced);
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
