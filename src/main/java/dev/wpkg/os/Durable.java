package dev.wpkg.os;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;

/** Writes that survive a power cut: temporary file, fsync, rename, fsync the folder. */
public final class Durable {
  private Durable() {}

  /** Replaces {@code file} whole or not at all. Only its owner can read it. */
  public static void write(Path file, byte[] content) throws IOException {
    Path folder = Folders.parent(file);
    Path temporary = Files.createTempFile(folder, ".wpkg-", ".tmp");
    try {
      Files.write(temporary, content);
      sync(temporary);
      Files.move(temporary, file, ATOMIC_MOVE);
      sync(folder);
    } catch (IOException e) {
      Files.deleteIfExists(temporary);
      throw new IOException("cannot write " + file + ": " + Failures.reason(e), e);
    }
  }

  /** Flushes a file's content, or a folder's list of names, to the disk. */
  public static void sync(Path path) throws IOException {
    try (FileChannel channel = FileChannel.open(path, StandardOpenOption.READ)) {
      channel.force(true);
    }
  }

  /** Flushes the whole file system that holds {@code path}: one call in place of one per file. */
  public static void syncFileSystem(Path path) throws IOException {
    Libc.syncFileSystem(path);
  }
}
