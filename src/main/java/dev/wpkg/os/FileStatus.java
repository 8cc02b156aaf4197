package dev.wpkg.os;

import dev.wpkg.api.Internal;
import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.List;

/**
 * What the kernel says of a file.
 *
 * @param allocated the bytes it takes on the disk
 * @param special the device number of a device node
 */
@Internal
public record FileStatus(
    int mode,
    int uid,
    int gid,
    int links,
    Inode inode,
    long size,
    long allocated,
    long special,
    Instant accessed,
    Instant modified) {

  /** What the hard links of one file share. */
  public record Inode(long device, long number) {}

  /** Reads a {@code struct statx}. */
  static FileStatus parse(byte[] bytes) {
    ByteBuffer in = ByteBuffer.wrap(bytes).order(ByteOrder.nativeOrder());
    long major = in.getInt(128);
    long minor = in.getInt(132);
    return new FileStatus(
        in.getShort(28) & 0xffff,
        in.getInt(20),
        in.getInt(24),
        in.getInt(16),
        new Inode(in.getLong(136), in.getLong(32)),
        in.getLong(40),
        in.getLong(48) * 512,
        (major << 8) | (minor & 0xff) | ((minor & ~0xffL) << 12),
        Instant.ofEpochSecond(in.getLong(64), in.getInt(72)),
        Instant.ofEpochSecond(in.getLong(112), in.getInt(120)));
  }

  public static FileStatus read(DataInput in) throws IOException {
    return new FileStatus(
        in.readInt(),
        in.readInt(),
        in.readInt(),
        in.readInt(),
        new Inode(in.readLong(), in.readLong()),
        in.readLong(),
        in.readLong(),
        in.readLong(),
        Instant.ofEpochSecond(in.readLong(), in.readLong()),
        Instant.ofEpochSecond(in.readLong(), in.readLong()));
  }

  public void write(DataOutput out) throws IOException {
    for (int value : new int[] {mode, uid, gid, links}) {
      out.writeInt(value);
    }
    for (long value : new long[] {inode.device(), inode.number(), size, allocated, special}) {
      out.writeLong(value);
    }
    for (Instant time : List.of(accessed, modified)) {
      out.writeLong(time.getEpochSecond());
      out.writeLong(time.getNano());
    }
  }

  public int type() {
    return mode & 0170000;
  }

  public int permissions() {
    return mode & 07777;
  }

  public boolean isFolder() {
    return type() == 0040000;
  }

  public boolean isFile() {
    return type() == 0100000;
  }

  public boolean isLink() {
    return type() == 0120000;
  }

  public boolean hasOtherNames() {
    return links > 1 && !isFolder();
  }
}
