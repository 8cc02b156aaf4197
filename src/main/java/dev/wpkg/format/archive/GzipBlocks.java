package dev.wpkg.format.archive;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.zip.CRC32;
import java.util.zip.Deflater;

/**
 * Writes gzip as a row of small members that each state their length, so that {@link BlockInflater}
 * can inflate several at once. Any gzip reader takes it, since the length is in an extra field.
 *
 * <pre>
 * 1f 8b 08 04, no time, 00 03, 08 00 'W' 'P' 04 00, the member's length, deflate, CRC-32, size
 * </pre>
 */
final class GzipBlocks extends OutputStream {
  /** The most that one member holds. */
  static final int BLOCK = 512 << 10;

  /** The longest member: deflate adds a few bytes to what it cannot compress. */
  static final int LONGEST_MEMBER = BLOCK + 1024;

  static final int HEADER = 20;
  static final int TRAILER = 8;
  private static final byte[] START =
      HexFormat.of().parseHex("1f8b08040000000000030800" + "57500400");

  private final OutputStream out;
  private final Deflater deflater = new Deflater(Deflater.DEFAULT_COMPRESSION, true);
  private final byte[] block = new byte[BLOCK];
  private final byte[] member = new byte[LONGEST_MEMBER];
  private int filled;

  /** Closing it leaves {@code out} open. */
  GzipBlocks(OutputStream out) {
    this.out = out;
  }

  /** Returns the length that a member's header states, or 0 if it is not one of these members. */
  static int statedLength(byte[] header) {
    int length = ByteBuffer.wrap(header).order(ByteOrder.LITTLE_ENDIAN).getInt(START.length);
    boolean ours = Arrays.equals(header, 0, START.length, START, 0, START.length);
    return ours && length > HEADER + TRAILER && length <= LONGEST_MEMBER ? length : 0;
  }

  @Override
  public void write(int b) throws IOException {
    write(new byte[] {(byte) b}, 0, 1);
  }

  @Override
  public void write(byte[] bytes, int offset, int length) throws IOException {
    for (int done = 0; done < length; ) {
      int count = Math.min(length - done, BLOCK - filled);
      System.arraycopy(bytes, offset + done, block, filled, count);
      filled += count;
      done += count;
      if (filled == BLOCK) {
        writeMember();
      }
    }
  }

  @Override
  public void close() throws IOException {
    try {
      if (filled > 0) {
        writeMember();
      }
    } finally {
      deflater.end();
    }
  }

  private void writeMember() throws IOException {
    deflater.reset();
    deflater.setInput(block, 0, filled);
    deflater.finish();
    int end = HEADER + deflater.deflate(member, HEADER, LONGEST_MEMBER - HEADER - TRAILER);
    if (!deflater.finished()) {
      throw new IOException("this Java's deflate grew a block by more than zlib allows");
    }
    CRC32 crc = new CRC32();
    crc.update(block, 0, filled);
    ByteBuffer.wrap(member)
        .order(ByteOrder.LITTLE_ENDIAN)
        .put(START)
        .putInt(end + TRAILER)
        .position(end)
        .putInt((int) crc.getValue())
        .putInt(filled);
    filled = 0;
    out.write(member, 0, end + TRAILER);
  }
}
