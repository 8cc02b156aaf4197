package dev.wpkg.transport.usb;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.util.Objects.requireNonNull;

import com.sun.jna.LastErrorException;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Libc;
import dev.wpkg.os.Writers;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * An open folder on a stick, through which no link is followed.
 *
 * <p>The threat: a stranger made the stick, and the daemon may be root, so a link could lead its
 * reads and writes to the device's own files. Holding the folder open also defeats a local user who
 * swaps it for a link after it was checked.
 */
final class StickFolder implements Closeable {
  /** More than a FAT folder can hold. */
  private static final int MOST_ENTRIES = 100_000;

  private final int descriptor;
  private final Path path;

  private StickFolder(int descriptor) {
    this.descriptor = descriptor;
    path = Path.of("/proc/self/fd/" + descriptor);
  }

  static StickFolder open(Path folder) throws IOException {
    try {
      return new StickFolder(
          Libc.open(Libc.bytes(folder), Libc.O_DIRECTORY | Libc.O_NOFOLLOW | Libc.O_CLOEXEC));
    } catch (LastErrorException e) {
      throw new IOException(
          "cannot open the folder " + Folders.name(folder) + ": " + e.getMessage(), e);
    }
  }

  /** Returns its disk and inode. */
  Object key() throws IOException {
    return Files.readAttributes(path, BasicFileAttributes.class).fileKey();
  }

  /** Returns the entries' names as paths, which keep the bytes of a name that is not UTF-8. */
  List<Path> names() throws IOException {
    try (Stream<Path> entries = Files.list(path)) {
      List<Path> names = entries.limit(MOST_ENTRIES + 1).map(Path::getFileName).toList();
      if (names.size() > MOST_ENTRIES) {
        throw new IOException("one of its folders has more than " + MOST_ENTRIES + " entries");
      }
      return names;
    } catch (UncheckedIOException e) {
      throw requireNonNull(e.getCause());
    }
  }

  /** Returns how a subfolder's name is spelled here, whatever the letter case. */
  Optional<String> find(String name) throws IOException {
    return Files.isDirectory(path.resolve(name), NOFOLLOW_LINKS)
        ? Optional.of(name)
        : names().stream()
            .map(Path::toString)
            .filter(entry -> entry.equalsIgnoreCase(name))
            .filter(entry -> Files.isDirectory(path.resolve(entry), NOFOLLOW_LINKS))
            .min(Comparator.naturalOrder());
  }

  /** Opens the folder at the end of {@code names}, if all of them exist. */
  Optional<StickFolder> descend(List<String> names) throws IOException {
    Optional<String> spelled = names.isEmpty() ? Optional.of(".") : find(names.get(0));
    if (spelled.isEmpty()) {
      return Optional.empty();
    }
    StickFolder child = open(path.resolve(spelled.get()));
    if (names.size() <= 1) {
      return Optional.of(child);
    }
    try (child) {
      return child.descend(names.subList(1, names.size()));
    }
  }

  /** Opens the folder at the end of {@code names}, making those that are missing. */
  StickFolder create(List<String> names) throws IOException {
    for (int depth = 0; depth < names.size(); depth++) {
      try (StickFolder parent = descend(names.subList(0, depth)).orElseThrow()) {
        if (parent.find(names.get(depth)).isEmpty()) {
          Files.createDirectory(parent.path.resolve(names.get(depth)));
        }
      }
    }
    return descend(names).orElseThrow();
  }

  /** Returns a regular file's attributes, and nothing for a link, a pipe or a device. */
  Optional<BasicFileAttributes> file(Path name) throws IOException {
    try {
      return Optional.of(
              Files.readAttributes(path.resolve(name), BasicFileAttributes.class, NOFOLLOW_LINKS))
          .filter(BasicFileAttributes::isRegularFile);
    } catch (NoSuchFileException gone) {
      return Optional.empty();
    }
  }

  boolean isBeingWritten(Path name) {
    return Writers.haveOpen(path.resolve(name));
  }

  InputStream read(Path name) throws IOException {
    return Files.newInputStream(path.resolve(name), NOFOLLOW_LINKS);
  }

  /**
   * Copies a file here by way of {@code draft}, so that {@code name} appears whole or not at all.
   */
  void write(Path source, String name, String draft) throws IOException {
    delete(draft);
    try {
      try (FileChannel out =
          FileChannel.open(
              path.resolve(draft), StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE)) {
        Files.copy(source, Channels.newOutputStream(out));
        out.force(true);
      }
      Files.move(path.resolve(draft), path.resolve(name), ATOMIC_MOVE);
    } catch (IOException e) {
      delete(draft);
      throw e;
    }
    Durable.sync(path);
  }

  void delete(String name) throws IOException {
    Files.deleteIfExists(path.resolve(name));
  }

  /** FAT keeps its allocation table apart from any file or folder. */
  void flushFileSystem() throws IOException {
    Durable.syncFileSystem(path);
  }

  @Override
  public void close() {
    Libc.close(descriptor);
  }

  /** Words a failure on a stick without the path by which we reached the file. */
  static String reason(Exception failure) {
    return Failures.reason(failure).replaceAll("/proc/self/fd/\\d+/?", "");
  }
}
