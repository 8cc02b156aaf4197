package dev.wpkg.transport.ssh;

import dev.wpkg.job.Job;
import dev.wpkg.job.JobEvent;
import java.io.Closeable;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.function.Consumer;

/**
 * The output of the job that the creating thread submits, on its way to a client. It passes through
 * a file, so a slow reader neither stalls the job nor fills the heap, and misses nothing.
 */
final class JobOutputRelay implements Consumer<JobEvent>, Closeable {
  private static final int HEADER = 1 + Integer.BYTES;

  private final Thread submitter = Thread.currentThread();
  private final FileChannel file;
  private volatile String job = "";
  private long written;
  private long replayed;
  private boolean ended;
  private boolean cut;

  JobOutputRelay(Path scratch) throws IOException {
    file =
        FileChannel.open(
            scratch,
            StandardOpenOption.CREATE_NEW,
            StandardOpenOption.READ,
            StandardOpenOption.WRITE,
            StandardOpenOption.DELETE_ON_CLOSE);
  }

  /** A job can print before intake has returned it, so its id is taken from intake's event. */
  @Override
  public void accept(JobEvent event) {
    if (event instanceof JobEvent.Queued && submitter.equals(Thread.currentThread())) {
      job = event.job().id();
    } else if (event instanceof JobEvent.Output output && follows(output.job())) {
      append(output);
    }
  }

  boolean follows(Job other) {
    return job.equals(other.id());
  }

  synchronized void end() {
    ended = true;
    notifyAll();
  }

  /** Sends the output that comes within {@code patience}, and tells whether more can follow. */
  boolean replay(SshCall call, Duration patience) throws IOException {
    long until;
    boolean last;
    synchronized (this) {
      await(patience);
      until = written;
      last = ended;
    }
    while (replayed < until) {
      ByteBuffer header = read(HEADER);
      byte[] bytes = read(header.getInt(1)).array();
      call.send(header.get(0) != 0, bytes, bytes.length);
    }
    if (last && cut) {
      call.tell("wpkg: the device's disk is full, so the end of the output is missing here.");
    }
    return !last;
  }

  @Override
  public void close() throws IOException {
    file.close();
  }

  @SuppressWarnings("WaitNotInLoop") // The caller loops, and an early return only costs a turn.
  private synchronized void await(Duration patience) throws InterruptedIOException {
    try {
      if (replayed == written && !ended) {
        wait(patience.toMillis());
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while waiting for the job");
    }
  }

  private synchronized void append(JobEvent.Output output) {
    if (cut) {
      return;
    }
    ByteBuffer frame = ByteBuffer.allocate(HEADER + output.bytes().length);
    frame.put((byte) (output.error() ? 1 : 0)).putInt(output.bytes().length).put(output.bytes());
    try {
      for (frame.flip(); frame.hasRemaining(); ) {
        file.write(frame, written + frame.position());
      }
      written += frame.limit();
      notifyAll();
    } catch (IOException e) {
      cut = true;
    }
  }

  private ByteBuffer read(int length) throws IOException {
    ByteBuffer buffer = ByteBuffer.allocate(length);
    while (buffer.hasRemaining()) {
      if (file.read(buffer, replayed + buffer.position()) < 0) {
        throw new IOException("the job's output was cut short. See its reply in /out.");
      }
    }
    replayed += length;
    return buffer;
  }
}
