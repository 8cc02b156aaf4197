package dev.wpkg.format.archive;

import dev.wpkg.format.archive.ArchiveMember.Owner;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.util.Set;
import java.util.zip.CRC32;
import org.jspecify.annotations.Nullable;

/**
 * The central directory of a zip (PKWARE's APPNOTE, 4.3.12 to 4.3.16), read one record at a time.
 * Commons Compress holds all of it in memory, and the JDK does not tell Unix modes.
 */
final class ZipDirectory {
  /** One file header. {@code unixMode} is 0 if the zip was not made on Unix. */
  record Item(
      String name,
      boolean nameIsGuessed,
      int unixMode,
      Owner owner,
      boolean encrypted,
      int method,
      int crc,
      long size,
      long packedSize,
      long offset) {}

  private static final int ITEM = 0x02014b50;
  private static final int END = 0x06054b50;
  private static final int END_64 = 0x06064b50;
  private static final int LOCATOR_64 = 0x07064b50;
  private static final int ZIP64_FIELD = 1;
  private static final int UNICODE_PATH_FIELD = 0x7075;
  private static final int OWNER_FIELD = 0x7875;
  private static final int END_BYTES = 22;
  private static final long SEE_ZIP64 = 0xffffffffL;
  private static final Set<Integer> UNIX_HOSTS = Set.of(3, 19);

  private final FileRange records;

  ZipDirectory(FileChannel file, long size) throws IOException {
    records = locate(file, size);
  }

  @Nullable Item next() throws IOException {
    if (records.available() == 0) {
      return null;
    }
    ByteBuffer header = take(records, 46);
    if (header.getInt(0) != ITEM) {
      throw ArchiveDamage.corrupt("the zip's directory is damaged");
    }
    byte[] rawName = take(records, header.getChar(28)).array();
    ByteBuffer extra = take(records, header.getChar(30));
    rawName = unicodePath(field(extra, UNICODE_PATH_FIELD), rawName);
    String name = ArchiveDetector.name(rawName, "IBM437");
    ByteBuffer zip64 = field(extra, ZIP64_FIELD);
    take(records, header.getChar(32));
    long size = wide(header, 24, zip64);
    long packedSize = wide(header, 20, zip64);
    long offset = wide(header, 42, zip64);
    boolean unix = UNIX_HOSTS.contains((int) header.get(5));
    return new Item(
        unix ? name : name.replace('\\', '/'),
        !ArchiveDetector.isUtf8(rawName),
        unix ? header.getChar(40) : 0,
        owner(field(extra, OWNER_FIELD)),
        (header.getChar(8) & 1) != 0,
        header.getChar(10),
        header.getInt(16),
        size,
        packedSize,
        offset);
  }

  /** Reads a little-endian record. */
  static ByteBuffer take(InputStream in, int length) throws IOException {
    byte[] bytes = in.readNBytes(length);
    if (bytes.length < length) {
      throw ArchiveDamage.corrupt("a zip header reaches past its place");
    }
    return ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN);
  }

  static ByteBuffer take(FileChannel file, long start, int length) throws IOException {
    return take(new FileRange(file, start, length), length);
  }

  /** Finds an end record that fits this file, and not one of a zip that is stored inside it. */
  private static FileRange locate(FileChannel file, long size) throws IOException {
    int length = (int) Math.min(size, END_BYTES + 0xffff);
    ByteBuffer tail = take(file, size - length, length);
    for (int at = length - END_BYTES; at >= 0; at--) {
      if (tail.getInt(at) != END || at + END_BYTES + tail.getChar(at + 20) > length) {
        continue;
      }
      long end = size - length + at;
      long bytes = Integer.toUnsignedLong(tail.getInt(at + 12));
      long start = Integer.toUnsignedLong(tail.getInt(at + 16));
      if (at >= 20 && tail.getInt(at - 20) == LOCATOR_64) {
        end = tail.getLong(at - 12);
        ByteBuffer wide = end >= 0 && end <= size - 56 ? take(file, end, 56) : null;
        if (wide == null || wide.getInt(0) != END_64) {
          continue;
        }
        bytes = wide.getLong(40);
        start = wide.getLong(48);
      }
      if (start >= 0 && bytes >= 0 && start + bytes == end) {
        return new FileRange(file, start, bytes);
      }
      if (at + END_BYTES == length && start + bytes > size) {
        throw ArchiveDamage.corrupt("the zip's directory lies outside the file");
      }
    }
    throw ArchiveDamage.truncated();
  }

  /** Returns the data of an extra field, or no bytes. */
  private static ByteBuffer field(ByteBuffer extra, int id) {
    for (int at = 0; at + 4 <= extra.limit(); at += 4 + extra.getChar(at + 2)) {
      if (extra.getChar(at) == id) {
        int length = Math.min(extra.getChar(at + 2), extra.limit() - at - 4);
        return extra.slice(at + 4, length).order(ByteOrder.LITTLE_ENDIAN);
      }
    }
    return ByteBuffer.allocate(0);
  }

  /** APPNOTE 4.6.9: version 1, the CRC-32 of the name that it stands for, and the name in UTF-8. */
  private static byte[] unicodePath(ByteBuffer field, byte[] name) {
    CRC32 crc = new CRC32();
    crc.update(name);
    if (field.limit() <= 5 || field.get(0) != 1 || field.getInt(1) != (int) crc.getValue()) {
      return name;
    }
    byte[] unicode = new byte[field.limit() - 5];
    field.get(5, unicode);
    return unicode;
  }

  /** Info-ZIP's field: version 1, then each id after its length, which is 4 on Linux and macOS. */
  private static Owner owner(ByteBuffer field) {
    return field.limit() == 11 && field.get(0) == 1 && field.get(1) == 4
        ? new Owner(
            Integer.toUnsignedLong(field.getInt(2)), Integer.toUnsignedLong(field.getInt(7)))
        : Owner.ROOT;
  }

  private static long wide(ByteBuffer header, int at, ByteBuffer zip64) throws ArchiveDamage {
    long value = Integer.toUnsignedLong(header.getInt(at));
    if (value == SEE_ZIP64 && zip64.remaining() >= Long.BYTES) {
      value = zip64.getLong();
    }
    if (value < 0) {
      throw ArchiveDamage.corrupt("a zip header holds a negative size");
    }
    return value;
  }
}
