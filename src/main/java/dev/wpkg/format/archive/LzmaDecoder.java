package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.zip.CRC32;
import org.jspecify.annotations.Nullable;
import org.tukaani.xz.ArrayCache;
import org.tukaani.xz.CorruptedInputException;
import org.tukaani.xz.LZMAInputStream;

/**
 * Reads the two older containers of LZMA, with the dictionary bounded as {@link XzDecoder} does.
 *
 * <pre>
 * .lzma  properties(1) dictionary(4) size(8) data
 * .lz    any number of: "LZIP" 1 dictionary(1) data CRC-32(4) size(8) member's size(8)
 * </pre>
 */
final class LzmaDecoder extends BlockStream {
  private static final int LZIP_MAGIC = 0x50495a4c;
  private static final int LZIP_HEADER = 6;

  private final FileRange raw;
  private final boolean lzip;
  private final ArrayCache dictionary = new XzDecoder.SpareDictionary();
  private final CRC32 crc = new CRC32();
  private @Nullable InputStream member;
  private boolean lowered;
  private long produced;

  private LzmaDecoder(FileRange raw, boolean lzip) throws IOException {
    this.raw = raw;
    this.lzip = lzip;
    if (lzip) {
      startLzipMember(take(LZIP_HEADER));
    } else {
      ByteBuffer header = take(13);
      start(Integer.toUnsignedLong(header.getInt(1)), header.getLong(5));
    }
  }

  static InputStream open(FileRange raw, boolean lzip) throws IOException {
    return DecoderTurn.take(() -> new LzmaDecoder(raw, lzip));
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    while (member != null) {
      int count;
      try {
        count = member.read(buffer, offset, length);
      } catch (CorruptedInputException e) {
        throw lowered && produced + length > DecoderTurn.DICTIONARY
            ? ArchiveDamage.unsupported("its LZMA dictionary is larger than 32M")
            : e;
      }
      if (count >= 0) {
        crc.update(buffer, offset, count);
        produced += count;
        return count;
      }
      member = null;
      if (lzip) {
        endLzipMember();
      }
    }
    return -1;
  }

  private void endLzipMember() throws IOException {
    ByteBuffer trailer = take(20);
    if (trailer.getInt(0) != (int) crc.getValue() || trailer.getLong(4) != produced) {
      throw ArchiveDamage.corrupt("an lzip member has a bad size or checksum");
    }
    if (raw.available() >= LZIP_HEADER) {
      startLzipMember(take(LZIP_HEADER));
    }
  }

  /** What is no member is padding. A tar notices its own end. */
  private void startLzipMember(ByteBuffer header) throws IOException {
    if (header.getInt(0) == LZIP_MAGIC) {
      // The upper three bits only take a fraction off this power of two.
      start(1L << (header.get(5) & 0x1f), -1);
    }
  }

  private void start(long declared, long size) throws IOException {
    lowered = declared > DecoderTurn.DICTIONARY;
    produced = 0;
    crc.reset();
    int bounded = (int) Math.min(declared, DecoderTurn.DICTIONARY);
    // These are the properties of all lzip, and the 0x5d by which .lzma is known.
    member = new LZMAInputStream(raw, size, 3, 0, 2, bounded, null, dictionary);
  }

  private ByteBuffer take(int length) throws IOException {
    byte[] bytes = raw.readNBytes(length);
    if (bytes.length < length) {
      throw ArchiveDamage.truncated();
    }
    return ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN);
  }
}
