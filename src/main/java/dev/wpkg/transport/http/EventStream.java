package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.text.Json;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.Executor;
import org.eclipse.jetty.util.Callback;
import org.eclipse.jetty.util.thread.Scheduler;

/**
 * One reader of server-sent events. Sending only queues, so a slow reader never holds up a job: it
 * first loses output, which a {@code gap} event tells it, and then its connection.
 */
final class EventStream {
  private static final int OUTPUT_BACKLOG = 256 << 10;
  private static final int BACKLOG = 1 << 20;

  /** A write is the only way to learn that a reader has gone, and it keeps proxies patient. */
  private static final Duration HEARTBEAT = Duration.ofSeconds(10);

  private static final byte[] COMMENT = ":\n\n".getBytes(UTF_8);

  private final HttpCall call;
  private final Executor threads;
  private final Scheduler timer;
  private final Deque<byte[]> queue = new ArrayDeque<>();
  private final Set<String> jobsInGap = new HashSet<>();
  private long backlog;
  private boolean writing;
  private boolean ending;
  private boolean over;

  EventStream(HttpCall call, Executor threads, Scheduler timer) {
    this.call = call;
    this.threads = threads;
    this.timer = timer;
  }

  /** JSON has no raw line ends, so a job's text cannot forge an event. */
  static byte[] frame(String event, Json data) {
    return ("event: " + event + "\ndata: " + data + "\n\n").getBytes(UTF_8);
  }

  static byte[] gap(String job) {
    return frame("gap", new Json().put("job", job));
  }

  synchronized void send(byte[] frame) {
    if (ending) {
      return;
    }
    if (backlog > BACKLOG) {
      queue.clear();
      end();
      return;
    }
    queue.add(frame);
    backlog += frame.length;
    wake();
  }

  synchronized void sendOutput(String job, byte[] frame) {
    if (backlog <= OUTPUT_BACKLOG) {
      jobsInGap.remove(job);
      send(frame);
    } else if (!ending && jobsInGap.add(job)) {
      send(gap(job));
    }
  }

  /** Sends a comment now, and again after each heartbeat. */
  synchronized void beat() {
    if (!ending) {
      send(COMMENT);
      timer.schedule(this::beat, HEARTBEAT);
    }
  }

  /** Ends the answer once what is queued has been written. */
  synchronized void end() {
    ending = true;
    wake();
  }

  synchronized boolean isOver() {
    return over;
  }

  private void wake() {
    if (!writing && !over) {
      writing = true;
      threads.execute(this::flush);
    }
  }

  private void flush() {
    byte[] frame;
    synchronized (this) {
      frame = queue.poll();
      if (frame != null) {
        backlog -= frame.length;
      } else if (ending) {
        over = true;
      } else {
        jobsInGap.clear();
        writing = false;
        return;
      }
    }
    if (frame == null) {
      call.end();
    } else {
      // Jetty runs a request's callbacks one after the other, so this does not recurse.
      call.write(ByteBuffer.wrap(frame), Callback.from(this::flush, this::lost));
    }
  }

  private void lost(Throwable cause) {
    synchronized (this) {
      ending = true;
      over = true;
      queue.clear();
    }
    call.abort(cause);
  }
}
