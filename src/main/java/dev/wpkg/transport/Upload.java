package dev.wpkg.transport;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Job;
import dev.wpkg.job.Room;
import dev.wpkg.os.Failures;
import dev.wpkg.trust.Sender;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * One file that a client is writing, hidden from all others until it ends. It ends by {@link
 * #finish} or, as a broken one, by {@link #close}.
 */
public final class Upload implements Closeable {
  private static final long CHECK_EVERY = 1 << 20;
  private static final int MOST_RANGES = 10_000;

  private final Uploads uploads;
  private final Room room;
  private final FileChannel channel;
  final Path file;
  final String name;
  final Sender sender;
  private final ByteRanges written = new ByteRanges();

  /** How much of it an earlier upload left. */
  private long resumed;

  private long lastActive = System.nanoTime();
  private long size;
  private long unchecked = CHECK_EVERY;
  private boolean ended;

  Upload(Uploads uploads, Room room, Path file, String name, Sender sender) throws IOException {
    this.uploads = uploads;
    this.room = room;
    this.file = file;
    this.name = name;
    this.sender = sender;
    channel =
        FileChannel.open(
            file, StandardOpenOption.CREATE, StandardOpenOption.READ, StandardOpenOption.WRITE);
    size = channel.size();
    resumed = size;
  }

  public synchronized long size() {
    return size;
  }

  /**
   * Writes at a position. Past the size limit or on a full disk the upload ends with a {@link
   * Uploads.NoRoom}.
   */
  public synchronized void write(long position, byte[] bytes, int offset, int length)
      throws IOException {
    if (written.count() > MOST_RANGES) {
      throw new IOException(name + " has more than " + MOST_RANGES + " gaps. Write it in order.");
    }
    try {
      long end = position < 0 || position + length < 0 ? Long.MAX_VALUE : position + length;
      unchecked += length;
      room.require(end, unchecked >= CHECK_EVERY ? length : 0);
      unchecked %= CHECK_EVERY;
      ByteBuffer buffer = ByteBuffer.wrap(bytes, offset, length);
      while (buffer.hasRemaining()) {
        channel.write(buffer, end - buffer.remaining());
      }
      size = Math.max(size, end);
      written.add(position, end);
      lastActive = System.nanoTime();
    } catch (Rejection rejection) {
      throw refuse(rejection);
    } catch (IOException e) {
      throw Failures.isDiskFull(e) ? refuse(room.full()) : e;
    }
  }

  /** Cuts off what lies past {@code length}. */
  public synchronized void truncate(long length) throws IOException {
    channel.truncate(length);
    size = Math.min(size, length);
    resumed = Math.min(resumed, length);
    written.truncate(length);
  }

  /** Returns a stream that appends. Closing it does not end the upload. */
  public OutputStream stream() {
    return new OutputStream() {
      @Override
      public void write(int b) throws IOException {
        write(new byte[] {(byte) b}, 0, 1);
      }

      @Override
      public void write(byte[] bytes, int offset, int length) throws IOException {
        Upload.this.write(size(), bytes, offset, length);
      }
    };
  }

  /**
   * Ends an upload that the client says is whole. Under a package's name it is an arrival, and its
   * job is durable on return; under another name it waits for a rename.
   *
   * @param key see {@link Arrival#key}
   */
  public Optional<Job> finish(@Nullable String key) throws IOException {
    return uploads.arrive(seal(), name, sender, key);
  }

  /** Tells whether this is a package whose archive ends early. It reads the whole file. */
  public boolean endsEarly() throws IOException {
    return uploads.endsEarly(file, name);
  }

  /** Ends the upload as broken, unless it has ended. It can be resumed, and never runs as it is. */
  @Override
  public void close() throws IOException {
    if (end()) {
      uploads.park(file, name, sender);
    }
  }

  /** Ends it as whole, and returns its file. */
  Path seal() throws IOException {
    if (!end()) {
      throw new IOException("the upload of " + name + " has already ended. Send it again.");
    }
    return file;
  }

  synchronized boolean hasGaps() {
    return !written.covers(resumed, size);
  }

  synchronized boolean lacksItsStart() {
    return resumed == 0 && size > 0 && !written.covers(0, 1);
  }

  /** Tells whether it goes on with an earlier upload, and has moved within {@code time}. */
  synchronized boolean isResuming(Duration time) {
    return resumed > 0 && System.nanoTime() - lastActive < time.toNanos();
  }

  /** Tells whether no byte was written by both, as holds for two parts of one file. */
  boolean fitsInto(Upload other) {
    return ranges().entrySet().stream()
        .noneMatch(range -> other.hasWritten(range.getKey(), range.getValue()));
  }

  /** Ends it by writing what it holds to the same places in {@code other}. */
  void moveInto(Upload other) throws IOException {
    Map<Long, Long> parts = ranges();
    ByteBuffer buffer = ByteBuffer.allocate(1 << 16);
    for (Map.Entry<Long, Long> part : parts.entrySet()) {
      for (long at = part.getKey(); at < part.getValue(); at += buffer.position()) {
        buffer.clear().limit((int) Math.min(buffer.capacity(), part.getValue() - at));
        if (channel.read(buffer, at) < 0) {
          throw new EOFException(name + " shrank on the device. Send it again.");
        }
        other.write(at, buffer.array(), 0, buffer.position());
      }
    }
    discard();
  }

  /** Ends it and keeps nothing. */
  @Internal
  public void discard() throws IOException {
    end();
    Files.deleteIfExists(file);
  }

  synchronized boolean isResumed() {
    return resumed > 0;
  }

  private synchronized Map<Long, Long> ranges() {
    return written.toMap();
  }

  private synchronized boolean hasWritten(long start, long end) {
    return written.overlaps(start, end);
  }

  private synchronized boolean end() throws IOException {
    if (ended) {
      return false;
    }
    ended = true;
    channel.close();
    uploads.ended(this);
    return true;
  }

  private IOException refuse(Rejection why) throws IOException {
    discard();
    return uploads.refuse(name, sender, why);
  }
}
