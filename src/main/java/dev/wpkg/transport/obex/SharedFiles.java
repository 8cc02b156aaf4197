package dev.wpkg.transport.obex;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.bluetooth.obex.FolderListing;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.job.Device;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.text.Units;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.channels.FileChannel;
import java.nio.file.DirectoryNotEmptyException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.stream.Stream;

/**
 * The ordinary files of the OBEX folder, which all senders share, within a quota. A folder is given
 * as its names from the top. Links are never followed, and a file appears only when it is whole.
 */
final class SharedFiles {
  private static final int MOST_ENTRIES = 1000;
  private static final int DEEPEST = 8;

  private final Device device;
  private final Path root;
  private final long quota;

  /** As of the last count, and what is being written now. */
  private long stored;

  private long arriving;

  SharedFiles(Device device) {
    this.device = device;
    root = device.home().obex();
    quota = device.settings().get(ObexSettings.QUOTA);
  }

  /**
   * Returns the most bytes that a file of this name may have, which must be {@code size} or more.
   */
  synchronized long roomFor(List<String> folder, String name, long size) throws IOException {
    Path file = entry(folder, name);
    boolean replaces = Files.isRegularFile(file, NOFOLLOW_LINKS);
    if (!replaces && Files.exists(file, NOFOLLOW_LINKS)) {
      throw new Refusal(Refusal.FORBIDDEN, name + " exists and is not a file.");
    }
    count(!replaces);
    long room =
        Math.min(
            quota - stored - arriving + (replaces ? Files.size(file) : 0),
            device.room().available());
    if (size > room || quota == 0) {
      throw full();
    }
    return room;
  }

  void store(List<String> folder, String name, InputStream body) throws IOException {
    Path file = entry(folder, name);
    long replaced = Files.isRegularFile(file, NOFOLLOW_LINKS) ? Files.size(file) : 0;
    Path draft = Files.createTempFile(root, ".put-", "");
    long written = 0;
    try {
      try (OutputStream out = Files.newOutputStream(draft)) {
        byte[] buffer = new byte[1 << 15];
        for (int read = body.read(buffer); read >= 0; read = body.read(buffer)) {
          reserve(read, replaced);
          written += read;
          out.write(buffer, 0, read);
        }
      }
      Durable.sync(draft);
      publish(draft, entry(folder, name));
      Durable.sync(Folders.parent(file));
    } finally {
      release(written);
      Files.deleteIfExists(draft);
    }
  }

  FileChannel open(List<String> folder, String name) throws IOException {
    Path file = existing(folder, name);
    if (!Files.isRegularFile(file, NOFOLLOW_LINKS)) {
      throw notFound(name);
    }
    return FileChannel.open(file, StandardOpenOption.READ, NOFOLLOW_LINKS);
  }

  List<FolderListing.Entry> list(List<String> folder) throws IOException {
    List<FolderListing.Entry> entries = new ArrayList<>();
    for (Path entry : visible(locate(folder))) {
      boolean isFolder = Files.isDirectory(entry, NOFOLLOW_LINKS);
      File file = entry.toFile();
      entries.add(
          new FolderListing.Entry(
              file.getName(),
              isFolder,
              isFolder ? OptionalLong.empty() : OptionalLong.of(file.length()),
              Optional.of(Instant.ofEpochMilli(file.lastModified()))));
    }
    return entries;
  }

  void delete(List<String> folder, String name) throws IOException {
    try {
      Files.delete(existing(folder, name));
    } catch (DirectoryNotEmptyException e) {
      throw new Refusal(Refusal.PRECONDITION_FAILED, name + " is not empty.");
    }
  }

  /**
   * Returns the folder {@code name} within {@code folder}, which is made if need be and allowed.
   */
  synchronized List<String> enter(List<String> folder, String name, boolean create)
      throws IOException {
    List<String> inner = Stream.concat(folder.stream(), Stream.of(name)).toList();
    if (inner.size() > DEEPEST) {
      throw new Refusal(Refusal.FORBIDDEN, "folders nest at most " + DEEPEST + " deep.");
    } else if (create && !Files.exists(entry(folder, name), NOFOLLOW_LINKS)) {
      roomFor(folder, name, 0);
      Durable.sync(Folders.parent(Folders.createPrivate(entry(folder, name))));
    }
    locate(inner);
    return inner;
  }

  private synchronized void reserve(int bytes, long replaced) throws Refusal {
    if (stored - replaced + arriving + bytes > quota || bytes > device.room().available()) {
      throw full();
    }
    arriving += bytes;
  }

  private synchronized void release(long bytes) {
    arriving -= bytes;
  }

  private synchronized void publish(Path draft, Path file) throws IOException {
    count(!Files.exists(file, NOFOLLOW_LINKS));
    stored += Files.size(draft) - file.toFile().length();
    Files.move(draft, file, ATOMIC_MOVE);
  }

  /** Counts anew, since other programs add and remove files too. */
  private void count(boolean adding) throws IOException {
    long bytes = 0;
    int entries = 0;
    Deque<Path> unseen = new ArrayDeque<>(visible(root));
    for (; !unseen.isEmpty(); entries++) {
      Path entry = unseen.pop();
      if (Files.isDirectory(entry, NOFOLLOW_LINKS)) {
        unseen.addAll(visible(entry));
      } else {
        bytes += entry.toFile().length();
      }
    }
    stored = bytes;
    if (adding && entries >= MOST_ENTRIES) {
      throw new Refusal(
          Refusal.FULL,
          "the OBEX folder holds " + MOST_ENTRIES + " files and folders. Delete some.");
    }
  }

  private Path locate(List<String> folder) throws IOException {
    device.home().ensure(root);
    Path path = root;
    for (String name : folder) {
      ObexNames.requireOrdinary(name);
      path = path.resolve(name);
      if (!Files.isDirectory(path, NOFOLLOW_LINKS)) {
        throw notFound(name);
      }
    }
    return path;
  }

  private Path entry(List<String> folder, String name) throws IOException {
    ObexNames.requireOrdinary(name);
    return locate(folder).resolve(name);
  }

  private Path existing(List<String> folder, String name) throws IOException {
    Path entry = entry(folder, name);
    if (!isVisible(entry)) {
      throw notFound(name);
    }
    return entry;
  }

  private static List<Path> visible(Path folder) throws IOException {
    return Folders.list(folder).stream().filter(SharedFiles::isVisible).toList();
  }

  private static boolean isVisible(Path entry) {
    return ObexNames.isOrdinary(Folders.name(entry))
        && (Files.isRegularFile(entry, NOFOLLOW_LINKS) || Files.isDirectory(entry, NOFOLLOW_LINKS));
  }

  private Refusal full() {
    return new Refusal(
        Refusal.FULL,
        "no room: files that are not packages may take "
            + Units.size(quota)
            + " (obex.quota). Delete some.");
  }

  private static Refusal notFound(String name) {
    return new Refusal(Refusal.NOT_FOUND, "there is no " + name + " here.");
  }
}
