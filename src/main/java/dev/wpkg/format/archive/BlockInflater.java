package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.zip.CRC32;
import java.util.zip.DataFormatException;
import java.util.zip.Inflater;
import org.jspecify.annotations.Nullable;

/**
 * Inflates the members that {@link GzipBlocks} wrote, several at once.
 *
 * <p>A stated length is only a hint. From the first member that does not bear it out, the ordinary
 * gzip reader takes over, so the bytes and the errors are those that it alone would give.
 */
final class BlockInflater extends BlockStream {
  private static final int THREADS = Math.min(4, Runtime.getRuntime().availableProcessors());

  private final FileChannel file;
  private final long size;
  private final ExecutorService workers =
      Executors.newFixedThreadPool(THREADS, Threads.named("wpkg-inflate"));
  private final Deque<Block> ahead = new ArrayDeque<>();
  private long unplanned;
  private @Nullable Block current;
  private ByteBuffer unread = ByteBuffer.allocate(0);
  private @Nullable InputStream rest;

  /** The buffers for one member, used again for a later one. */
  private static final class Block {
    final byte[] member = new byte[GzipBlocks.LONGEST_MEMBER];
    // With a byte to spare, zlib never stops short of the end for want of room.
    final byte[] content = new byte[GzipBlocks.BLOCK + 1];
    long start;

    /** How much content it has, or -1 if the member is not what it said. */
    CompletableFuture<Integer> length = CompletableFuture.completedFuture(-1);
  }

  BlockInflater(FileChannel file, long size) throws IOException {
    this.file = file;
    this.size = size;
    try {
      for (int i = 0; i < THREADS + 2; i++) {
        plan(new Block());
      }
    } catch (IOException e) {
      workers.shutdown();
      throw e;
    }
  }

  /** Tells whether the file starts with a member that states its length. */
  static boolean fits(FileChannel file, long size) throws IOException {
    return statedLength(file, 0, size) > 0;
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    while (!unread.hasRemaining()) {
      if (rest != null) {
        return rest.read(buffer, offset, length);
      }
      advance();
    }
    int count = Math.min(length, unread.remaining());
    unread.get(buffer, offset, count);
    return count;
  }

  /** The workers touch only their own buffers, so they need not be awaited. */
  @Override
  public void close() throws IOException {
    workers.shutdown();
    if (rest != null) {
      rest.close();
    }
  }

  private void advance() throws IOException {
    if (current != null) {
      plan(current);
    }
    current = ahead.poll();
    int length = current == null ? -1 : current.length.join();
    if (current != null && length >= 0) {
      unread = ByteBuffer.wrap(current.content, 0, length);
      return;
    }
    long start = current == null ? unplanned : current.start;
    try {
      rest = Compression.GZIP.open(file, start, size - start);
    } catch (ArchiveDamage noHeader) {
      // Like the ordinary reader, take what is no member for padding. A tar notices its own end.
      rest = InputStream.nullInputStream();
    }
  }

  private void plan(Block block) throws IOException {
    int length = statedLength(file, unplanned, size);
    if (length > 0
        && new FileRange(file, unplanned, length).readNBytes(block.member, 0, length) == length) {
      block.start = unplanned;
      block.length = CompletableFuture.supplyAsync(() -> inflate(block, length), workers);
      ahead.add(block);
      unplanned += length;
    }
  }

  private static int statedLength(FileChannel file, long start, long size) throws IOException {
    byte[] header =
        new FileRange(file, start, Math.min(GzipBlocks.HEADER, size - start))
            .readNBytes(GzipBlocks.HEADER);
    int length = header.length == GzipBlocks.HEADER ? GzipBlocks.statedLength(header) : 0;
    return length <= size - start ? length : 0;
  }

  private static int inflate(Block block, int length) {
    int trailer = length - GzipBlocks.TRAILER;
    Inflater inflater = new Inflater(true);
    try {
      inflater.setInput(block.member, GzipBlocks.HEADER, trailer - GzipBlocks.HEADER);
      int count = inflater.inflate(block.content);
      CRC32 crc = new CRC32();
      crc.update(block.content, 0, count);
      ByteBuffer stated = ByteBuffer.wrap(block.member).order(ByteOrder.LITTLE_ENDIAN);
      boolean whole = inflater.finished() && inflater.getRemaining() == 0;
      return whole
              && stated.getInt(trailer) == (int) crc.getValue()
              && stated.getInt(trailer + 4) == count
          ? count
          : -1;
    } catch (DataFormatException e) {
      return -1;
    } finally {
      inflater.end();
    }
  }
}
