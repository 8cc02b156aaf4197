package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.nio.ByteBuffer;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import org.jspecify.annotations.Nullable;

/** Reads a stream on a second thread, so that inflating overlaps with hashing and writing. */
final class ReadAhead extends BlockStream {
  private static final int CHUNKS = 4;
  private static final int CHUNK_BYTES = 256 << 10;
  private static final ByteBuffer END = ByteBuffer.allocate(0);

  // Each queue has room for every chunk and for END, so adding to it never blocks.
  private final BlockingQueue<ByteBuffer> spare = new ArrayBlockingQueue<>(CHUNKS + 1);
  private final BlockingQueue<ByteBuffer> filled = new ArrayBlockingQueue<>(CHUNKS + 1);
  private final InputStream source;
  private final Thread reader;
  private volatile @Nullable Throwable failure;
  private ByteBuffer current = ByteBuffer.allocate(CHUNK_BYTES).flip();

  ReadAhead(InputStream source) {
    this.source = source;
    for (int i = 1; i < CHUNKS; i++) {
      spare.add(ByteBuffer.allocate(CHUNK_BYTES));
    }
    reader = Threads.start("wpkg-inflate", this::pump);
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    while (!current.hasRemaining()) {
      if (isEnd(current)) {
        if (failure != null) {
          throw failure instanceof IOException io
              ? io
              : new FileRange.Unreadable(new IOException(failure));
        }
        return -1;
      }
      spare.add(current);
      current = take(filled);
    }
    int count = Math.min(length, current.remaining());
    current.get(buffer, offset, count);
    return count;
  }

  /** Stops the thread without an interrupt, which would close the file under its other readers. */
  @Override
  public void close() throws IOException {
    spare.clear();
    spare.add(END);
    try {
      reader.join();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    source.close();
  }

  private void pump() {
    try {
      int count = 0;
      while (count >= 0) {
        ByteBuffer chunk = take(spare);
        if (isEnd(chunk)) {
          return;
        }
        chunk.clear();
        try {
          while (count >= 0 && chunk.hasRemaining()) {
            int start = chunk.arrayOffset() + chunk.position();
            count = source.read(chunk.array(), start, chunk.remaining());
            chunk.position(chunk.position() + Math.max(count, 0));
          }
        } finally {
          filled.add(chunk.flip());
        }
      }
    } catch (IOException | RuntimeException | Error e) {
      failure = e;
    } finally {
      filled.add(END);
    }
  }

  private static boolean isEnd(ByteBuffer chunk) {
    return chunk.capacity() == 0;
  }

  private static ByteBuffer take(BlockingQueue<ByteBuffer> queue) throws InterruptedIOException {
    try {
      return queue.take();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while unpacking");
    }
  }
}
