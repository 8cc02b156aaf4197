package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * The frames of a zstd file (RFC 8878, section 3.1), each with a declared window of at most 32M.
 * They end at the first bytes that start no frame, since some tars are padded after compression.
 *
 * <p>The threat: libzstd may hand a frame of a version before 0.8 to an old decoder, which knows no
 * bound on the window. And zstd-jni can miss that a frame after the first is cut short.
 */
final class ZstdFrames extends BlockStream {
  static final int WINDOW_LOG = 25;

  private static final int MAGIC = 0xfd2fb528;
  private static final int SKIPPABLE = 0x184d2a50;
  private static final int WIDEST_WINDOW = (WINDOW_LOG - 10) << 3;
  private static final int RUN_LENGTH_BLOCK = 1;

  private final FileRange raw;
  private final ByteBuffer header = ByteBuffer.allocate(8).order(ByteOrder.LITTLE_ENDIAN).flip();

  /** How many bytes after {@link #header} pass as they are. */
  private long body;

  private int checksumBytes;
  private boolean inFrame;
  private boolean started;
  private boolean ended;
  private boolean lowered;

  ZstdFrames(FileRange raw) {
    this.raw = raw;
  }

  /** Tells whether a frame has declared a wider window than it is given. */
  boolean isLowered() {
    return lowered;
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    while (!header.hasRemaining() && body == 0) {
      if (ended) {
        return -1;
      } else if (inFrame) {
        startBlock();
      } else {
        startFrame();
      }
    }
    if (header.hasRemaining()) {
      int count = Math.min(length, header.remaining());
      header.get(buffer, offset, count);
      return count;
    }
    int count = raw.read(buffer, offset, (int) Math.min(length, body));
    if (count < 0) {
      throw ArchiveDamage.truncated();
    }
    body -= count;
    return count;
  }

  private void startFrame() throws IOException {
    header.limit(0);
    int magic = raw.available() < 4 && started ? 0 : extendHeader(4).getInt(0);
    if ((magic & ~0xf) == SKIPPABLE) {
      body = Integer.toUnsignedLong(extendHeader(4).getInt(4));
    } else if (magic == MAGIC) {
      int descriptor = extendHeader(1).get(4) & 0xff;
      // A single segment's window is its content's size, which the library holds to the bound.
      boolean singleSegment = (descriptor & 0x20) != 0;
      if (!singleSegment && (extendHeader(1).get(5) & 0xff) > WIDEST_WINDOW) {
        header.put(5, (byte) WIDEST_WINDOW);
        lowered = true;
      }
      int sizeBytes = descriptor >> 6 > 0 ? 1 << (descriptor >> 6) : singleSegment ? 1 : 0;
      int dictionaryIdBytes = (1 << (descriptor & 3)) / 2;
      body = (long) dictionaryIdBytes + sizeBytes;
      checksumBytes = (descriptor & 4) != 0 ? 4 : 0;
      inFrame = true;
      started = true;
    } else {
      header.limit(0);
      ended = true;
    }
  }

  private void startBlock() throws IOException {
    header.limit(0);
    int fields = extendHeader(3).getChar(0) | (header.get(2) & 0xff) << 16;
    inFrame = (fields & 1) == 0;
    body = ((fields >> 1) & 3) == RUN_LENGTH_BLOCK ? 1 : fields >> 3;
    body += inFrame ? 0 : checksumBytes;
  }

  private ByteBuffer extendHeader(int count) throws IOException {
    if (raw.readNBytes(header.array(), header.limit(), count) < count) {
      throw ArchiveDamage.truncated();
    }
    return header.limit(header.limit() + count);
  }
}
