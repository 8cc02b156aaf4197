package dev.wpkg.transport;

import dev.wpkg.format.Rejection;
import dev.wpkg.job.Job;
import dev.wpkg.job.Room;
import dev.wpkg.os.Failures;
import dev.wpkg.trust.Sender;
import java.io.Closeable;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * One file that a client is writing, hidden from all others until it ends. It ends by {@link
 * #finish} or, as a broken one, by {@link #close}.
 */
public final class Upload implements Closeable {
  private static final long CHECK_EVERY = 1 << 20;

  private final Uploads uploads;
  private final Room room;
  private final FileChannel channel;
  final Path file;
  final String name;
  final Sender sender;
  private long size;
  private long unchecked = CHECK_EVERY;
  private boolean ended;

  Upload(Uploads uploads, Room room, Path file, String name, Sender sender) throws IOException {
    this.uploads = uploads;
    this.room = room;
    this.file = file;
    this.name = name;
    this.sender = sender;
    channel = FileChannel.open(file, StandardOpenOption.CREATE, StandardOpenOption.WRITE);
    size = channel.size();
  }

  public long size() {
    return size;
  }

  /**
   * Writes at a position. Past the size limit or on a full disk the upload ends with a {@link
   * Uploads.NoRoom}.
   */
  public void write(long position, byte[] bytes, int offset, int length) throws IOException {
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
    } catch (Rejection rejection) {
      throw refuse(rejection);
    } catch (IOException e) {
      throw Failures.isDiskFull(e) ? refuse(room.full()) : e;
    }
  }

  /** Cuts off what lies past {@code length}. */
  public void truncate(long length) throws IOException {
    channel.truncate(length);
    size = Math.min(size, length);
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
        Upload.this.write(size, bytes, offset, length);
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
    if (!end()) {
      throw new IOException("the upload of " + name + " has already ended. Send it again.");
    }
    return uploads.arrive(file, name, sender, key);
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

  private boolean end() throws IOException {
    if (ended) {
      return false;
    }
    ended = true;
    channel.close();
    uploads.ended(this);
    return true;
  }

  private IOException refuse(Rejection why) throws IOException {
    end();
    Files.deleteIfExists(file);
    return uploads.refuse(name, sender, why);
  }
}
