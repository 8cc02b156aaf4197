package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import dev.wpkg.format.EntryFinding;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import java.io.IOException;
import java.io.InputStream;
import java.io.PushbackInputStream;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.util.Set;
import java.util.zip.CRC32;
import java.util.zip.Inflater;
import java.util.zip.InflaterInputStream;
import org.apache.commons.compress.compressors.bzip2.BZip2CompressorInputStream;
import org.apache.commons.compress.compressors.deflate64.Deflate64CompressorInputStream;
import org.jspecify.annotations.Nullable;

/** Reads a zip in the order of its directory, and checks each member's size and CRC. */
final class ZipReader implements ArchiveReader {
  private static final int LOCAL_HEADER = 0x04034b50;
  private static final int MAGIC_BYTES = 4;
  private static final int TYPE_BITS = 0170000;

  private final FileChannel file;
  private final long fileSize;
  private final ZipDirectory directory;
  private final Inflater inflater;
  private InputStream data = InputStream.nullInputStream();
  private long packedBytes;

  ZipReader(FileChannel file, long size) throws IOException {
    this.file = file;
    fileSize = size;
    directory = new ZipDirectory(file, size);
    inflater = new Inflater(true);
  }

  @Override
  public @Nullable ArchiveMember next() throws IOException {
    ZipDirectory.Item item = directory.next();
    if (item == null) {
      return null;
    }
    PushbackInputStream content =
        new PushbackInputStream(new Checked(item, open(item)), MAGIC_BYTES);
    data = content;
    int type = item.unixMode() & TYPE_BITS;
    boolean hasMode = item.unixMode() != 0;
    int mode = item.unixMode();
    if (item.name().endsWith("/") || type == 0040000) {
      return member(item, ArchiveMember.Kind.FOLDER, hasMode ? mode : 0755, 0, "");
    } else if (type == 0120000) {
      String target = ArchiveDetector.name(content.readNBytes(Limits.PATH_BYTES + 1), "IBM437");
      return member(item, ArchiveMember.Kind.LINK, mode, 0, target);
    } else if (type != 0 && type != 0100000) {
      return member(item, ArchiveMember.Kind.SPECIAL, mode, 0, "");
    }
    if (!hasMode) {
      byte[] start = content.readNBytes(MAGIC_BYTES);
      content.unread(start);
      mode = new FileHead(item.name(), start, start.length).isProgram() ? 0755 : 0644;
    }
    return member(item, ArchiveMember.Kind.FILE, mode, item.size(), "");
  }

  @Override
  public InputStream data() {
    return data;
  }

  @Override
  public void close() {
    inflater.end();
  }

  private static ArchiveMember member(
      ZipDirectory.Item item, ArchiveMember.Kind kind, int mode, long size, String target) {
    Set<EntryFinding> findings =
        item.nameIsGuessed() ? Set.of(EntryFinding.ZIP_NAME_NOT_UTF8) : Set.of();
    return new ArchiveMember(
        item.name(), kind, mode, size, target, item.unixMode() == 0, item.owner(), findings);
  }

  private InputStream open(ZipDirectory.Item item) throws IOException {
    if (item.encrypted()) {
      throw ArchiveDamage.unsupported("the zip is protected by a password");
    }
    if (item.offset() > fileSize || item.packedSize() > fileSize - item.offset()) {
      throw ArchiveDamage.corrupt(Excerpt.of(item.name()) + " lies outside the zip");
    }
    ByteBuffer header = ZipDirectory.take(file, item.offset(), 30);
    if (header.getInt(0) != LOCAL_HEADER) {
      throw ArchiveDamage.corrupt("the zip header of " + Excerpt.of(item.name()) + " is damaged");
    }
    // Members that share their bytes would make a small file cost unbounded work.
    packedBytes += item.packedSize();
    if (packedBytes > fileSize) {
      throw ArchiveDamage.corrupt("members of the zip overlap");
    }
    long start = item.offset() + header.limit() + header.getChar(26) + header.getChar(28);
    FileRange raw = new FileRange(file, start, item.packedSize());
    inflater.reset();
    try {
      return switch (item.packedSize() == 0 ? 0 : item.method()) {
        case 0 -> raw;
        case 8 ->
            new InflaterInputStream(raw, inflater, (int) Math.min(item.packedSize(), 128 << 10));
        case 9 -> new Deflate64CompressorInputStream(raw);
        case 12 -> new BZip2CompressorInputStream(raw);
        default ->
            throw ArchiveDamage.unsupported(
                "the zip uses compression method " + item.method() + ", not deflate");
      };
    } catch (IOException | RuntimeException e) {
      throw ArchiveDamage.of(e, false);
    }
  }

  /** Gives no more than the declared size, and ends only if size and CRC were right. */
  private static final class Checked extends BlockStream {
    private final ZipDirectory.Item item;
    private final InputStream in;
    private final CRC32 crc = new CRC32();
    private long seen;

    Checked(ZipDirectory.Item item, InputStream in) {
      this.item = item;
      this.in = in;
    }

    @Override
    public int read(byte[] buffer, int offset, int length) throws IOException {
      int count;
      try {
        count = in.read(buffer, offset, length);
      } catch (IOException | RuntimeException e) {
        throw ArchiveDamage.of(e, false);
      }
      seen += Math.max(count, 0);
      crc.update(buffer, offset, Math.max(count, 0));
      if (seen > item.size()
          || (count < 0 && (seen < item.size() || (int) crc.getValue() != item.crc()))) {
        throw ArchiveDamage.corrupt(Excerpt.of(item.name()) + " has a bad size or checksum");
      }
      return count;
    }
  }
}
