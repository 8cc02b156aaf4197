package dev.wpkg.os;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.util.Arrays;

/** Copies and compares the bytes of open files. */
@Internal
public final class FileBytes {
  private static final int CHUNK = 64 * 1024;
  private static final byte[] ZEROS = new byte[CHUNK];

  private FileBytes() {}

  /** Replaces the bytes of {@code to}. The holes of a sparse file stay holes. */
  public static void copy(FileHandle from, FileHandle to) throws IOException {
    boolean sparse = from.stat().allocated() < from.stat().size();
    byte[] buffer = buffer(from);
    try (InputStream in = read(from);
        FileChannel out = to.open(true)) {
      out.truncate(0);
      long at = 0;
      for (int length; (length = in.readNBytes(buffer, 0, buffer.length)) > 0; at += length) {
        boolean hole = sparse && at + length < from.stat().size() && Arrays.equals(buffer, ZEROS);
        ByteBuffer bytes = ByteBuffer.wrap(buffer, 0, length);
        while (!hole && bytes.hasRemaining()) {
          out.write(bytes, at + bytes.position());
        }
      }
    }
  }

  /** Tells whether two entries of one type hold the same. Only a regular file holds anything. */
  public static boolean same(FileHandle one, FileHandle other) throws IOException {
    if (!one.stat().isFile()) {
      return true;
    } else if (one.stat().size() != other.stat().size()) {
      return false;
    }
    byte[] ours = buffer(one);
    byte[] theirs = buffer(one);
    try (InputStream first = read(one);
        InputStream second = read(other)) {
      for (int length; (length = first.readNBytes(ours, 0, ours.length)) > 0; ) {
        if (!Arrays.equals(ours, 0, length, theirs, 0, second.readNBytes(theirs, 0, length))) {
          return false;
        }
      }
    }
    return true;
  }

  /** Returns the first bytes of a regular file. */
  public static byte[] head(FileHandle file, int most) throws IOException {
    try (InputStream in = read(file)) {
      return in.readNBytes(most);
    }
  }

  public static void sync(FileHandle file) throws IOException {
    try (FileChannel channel = file.open(false)) {
      channel.force(true);
    }
  }

  private static InputStream read(FileHandle file) throws IOException {
    return Channels.newInputStream(file.open(false));
  }

  private static byte[] buffer(FileHandle file) {
    return new byte[(int) Math.min(CHUNK, file.stat().size() + 1)];
  }
}
