package dev.wpkg.sandbox.undo;

import dev.wpkg.os.FileHandle;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;

/** The bytes of all files in a snapshot, end to end in one file. Runs of zeros stay holes. */
final class SnapshotContents implements Closeable {
  private static final int CHUNK = 64 * 1024;
  private static final byte[] ZEROS = new byte[CHUNK];

  private final FileChannel store;
  private final ByteBuffer ours = ByteBuffer.allocate(CHUNK);
  private final ByteBuffer theirs = ByteBuffer.allocate(CHUNK);
  private long end;

  SnapshotContents(Path file, StandardOpenOption... options) throws IOException {
    store = FileChannel.open(file, options);
  }

  /** Stores as many bytes as {@code file} had when it was opened, and returns where they start. */
  long add(FileHandle file) throws IOException {
    long start = end;
    try (FileChannel from = file.open(false)) {
      copy(from, 0, store, start, file.stat().size());
    }
    end += file.stat().size();
    return start;
  }

  boolean matches(SnapshotEntry entry, FileHandle file) throws IOException {
    long size = entry.stat().size();
    if (file.stat().size() != size) {
      return false;
    }
    try (FileChannel other = file.open(false)) {
      for (long at = 0; at < size; at += CHUNK) {
        fill(ours, store, entry.offset() + at, size - at);
        fill(theirs, other, at, size - at);
        if (!ours.equals(theirs)) {
          return false;
        }
      }
    }
    return true;
  }

  /** Replaces the bytes of {@code file}. */
  void writeTo(SnapshotEntry entry, FileHandle file) throws IOException {
    try (FileChannel to = file.open(true)) {
      to.truncate(0);
      copy(store, entry.offset(), to, 0, entry.stat().size());
    }
  }

  byte[] read(SnapshotEntry entry) throws IOException {
    ByteBuffer bytes = ByteBuffer.allocate(Math.toIntExact(entry.stat().size()));
    fill(bytes, store, entry.offset(), bytes.capacity());
    return bytes.array();
  }

  @Override
  public void close() throws IOException {
    store.close();
  }

  private void copy(FileChannel from, long start, FileChannel to, long position, long size)
      throws IOException {
    for (long at = 0; at < size; at += CHUNK) {
      fill(ours, from, start + at, size - at);
      boolean hole = at + CHUNK < size && Arrays.equals(ours.array(), ZEROS);
      while (!hole && ours.hasRemaining()) {
        to.write(ours, position + at + ours.position());
      }
    }
  }

  /** Reads up to {@code most} bytes; a file that has shrunk meanwhile reads on as zeros. */
  private static void fill(ByteBuffer buffer, FileChannel from, long position, long most)
      throws IOException {
    buffer.clear().limit((int) Math.min(buffer.capacity(), most));
    while (buffer.hasRemaining()) {
      if (from.read(buffer, position + buffer.position()) < 0) {
        buffer.put(ZEROS, 0, Math.min(CHUNK, buffer.remaining()));
      }
    }
    buffer.flip();
  }
}
