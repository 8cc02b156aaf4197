package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.SequenceInputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.zip.CRC32;
import org.tukaani.xz.ArrayCache;
import org.tukaani.xz.CorruptedInputException;
import org.tukaani.xz.MemoryLimitException;
import org.tukaani.xz.XZInputStream;

/**
 * Reads xz with a dictionary of at most 32M, because the dictionary is allocated whole.
 *
 * <p>{@code xz -9} declares 64M however small its input is. So the first block's declaration is
 * lowered, which changes nothing unless the data really refers back that far.
 */
final class XzDecoder extends BlockStream {
  private static final int DICTIONARY = DecoderTurn.DICTIONARY;
  private static final int DICTIONARY_CODE = 26;
  private static final int STREAM_HEADER = 12;
  private static final int LONGEST_BLOCK_HEADER = 1024;
  private static final int LZMA2 = 0x21;

  private final boolean lowered;
  private final InputStream xz;
  private long produced;

  private XzDecoder(InputStream xz, boolean lowered) {
    this.xz = xz;
    this.lowered = lowered;
  }

  static InputStream open(FileRange raw) throws IOException {
    byte[] head = raw.readNBytes(Math.min(raw.available(), STREAM_HEADER + LONGEST_BLOCK_HEADER));
    boolean lowered = lowerDictionary(head);
    InputStream whole = new SequenceInputStream(new ByteArrayInputStream(head), raw);
    int kilobytes = (DICTIONARY >> 10) + 1024;
    return DecoderTurn.take(
        () -> new XzDecoder(new XZInputStream(whole, kilobytes, new SpareDictionary()), lowered));
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    try {
      int count = xz.read(buffer, offset, length);
      produced += Math.max(count, 0);
      return count;
    } catch (MemoryLimitException | CorruptedInputException e) {
      if (e instanceof MemoryLimitException || (lowered && produced + length > DICTIONARY)) {
        throw ArchiveDamage.unsupported("its xz dictionary is larger than the 32M of xz -8");
      }
      throw e;
    }
  }

  /** A block header ends with the LZMA2 filter (id, 1, dictionary), zero padding and a CRC-32. */
  private static boolean lowerDictionary(byte[] head) {
    int size = head.length > STREAM_HEADER ? 4 * (head[STREAM_HEADER] & 0xff) : 0;
    int checksum = STREAM_HEADER + size;
    ByteBuffer bytes = ByteBuffer.wrap(head).order(ByteOrder.LITTLE_ENDIAN);
    if (size == 0 || checksum + 4 > head.length || bytes.getInt(checksum) != crc(head, size)) {
      return false;
    }
    int code = checksum - 1;
    while (head[code] == 0) {
      code--;
    }
    if (head[code - 2] != LZMA2 || head[code - 1] != 1 || head[code] <= DICTIONARY_CODE) {
      return false;
    }
    head[code] = DICTIONARY_CODE;
    bytes.putInt(checksum, crc(head, size));
    return true;
  }

  private static int crc(byte[] head, int size) {
    CRC32 crc = new CRC32();
    crc.update(head, STREAM_HEADER, size);
    return (int) crc.getValue();
  }

  /** Hands a block's dictionary to the next, or each block of a few bytes would allocate 32M. */
  static final class SpareDictionary extends ArrayCache {
    /** The decoder's other array, which must not take the dictionary's place. */
    private static final int INPUT_BUFFER = 64 << 10;

    private byte[] spare = new byte[0];

    @Override
    public byte[] getByteArray(int size, boolean zeroed) {
      if (size <= INPUT_BUFFER || zeroed) {
        return new byte[size];
      }
      if (spare.length < size) {
        spare = new byte[0]; // The two need not fit in the heap together.
        spare = new byte[size];
      }
      byte[] dictionary = spare;
      spare = new byte[0];
      return dictionary;
    }

    @Override
    public void putArray(byte[] array) {
      if (array.length > spare.length) {
        spare = array;
      }
    }
  }
}
