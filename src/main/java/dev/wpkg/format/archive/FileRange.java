package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import dev.wpkg.os.Failures;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;

/** A buffered part of a file. Several can share one channel; none closes it. */
final class FileRange extends BlockStream {
  /** The disk failed, as opposed to the bytes being wrong. */
  static final class Unreadable extends IOException {
    private static final long serialVersionUID = 1;

    Unreadable(IOException cause) {
      super("cannot read the package: " + Failures.reason(cause), cause);
    }
  }

  private final FileChannel file;
  private final long end;
  private final ByteBuffer window;
  private long position;
  private boolean ranOut;

  FileRange(FileChannel file, long start, long length) {
    this.file = file;
    position = start;
    end = start + length;
    window = ByteBuffer.allocate((int) Math.min(length, 32 << 10)).flip();
  }

  /** Tells whether a read has asked for more than there is. */
  boolean ranOut() {
    return ranOut;
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    if (length == 0) {
      return 0;
    }
    if (!window.hasRemaining()) {
      if (length >= window.capacity()) {
        return fill(ByteBuffer.wrap(buffer, offset, length));
      }
      int filled = fill(window.clear());
      window.flip();
      if (filled < 0) {
        return -1;
      }
    }
    int count = Math.min(length, window.remaining());
    window.get(buffer, offset, count);
    return count;
  }

  /** Returns the next byte and leaves it unread, or -1. */
  int peek() throws IOException {
    if (!window.hasRemaining() && position < end) {
      fill(window.clear());
      window.flip();
    }
    return window.hasRemaining() ? window.get(window.position()) & 0xff : -1;
  }

  /** Exact, because the JDK's gzip reader looks for a further member only if this is above zero. */
  @Override
  public int available() {
    return (int) Math.min(end - position + window.remaining(), Integer.MAX_VALUE);
  }

  private int fill(ByteBuffer into) throws Unreadable {
    into.limit(into.position() + (int) Math.min(into.remaining(), end - position));
    try {
      int count = position < end ? file.read(into, position) : -1;
      position += Math.max(count, 0);
      ranOut |= count < 0;
      return count;
    } catch (IOException e) {
      throw new Unreadable(e);
    }
  }
}
