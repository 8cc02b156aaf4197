package dev.wpkg.format.unpack;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardOpenOption.CREATE_NEW;
import static java.nio.file.StandardOpenOption.WRITE;

import com.sun.jna.LastErrorException;
import dev.wpkg.api.Internal;
import dev.wpkg.format.Entry;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Libc;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermission;
import java.util.EnumSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Writes entries into a folder. Symbolic links come last, so no write can pass through one. */
@Internal
public final class FolderTarget extends UnpackTarget {
  private static final int BLOCK = 4096;

  private final Path into;
  private final long keepFree;

  public FolderTarget(Path into, long keepFree) {
    this.into = into;
    this.keepFree = keepFree;
  }

  @Override
  void folder(String path) throws Rejection, IOException {
    needRoom(0);
    Files.createDirectory(into.resolve(path));
  }

  @Override
  OutputStream file(Entry entry) throws Rejection, IOException {
    needRoom(entry.size());
    Path file = into.resolve(entry.path());
    OutputStream out = Files.newOutputStream(file, CREATE_NEW, WRITE);
    try {
      Files.setPosixFilePermissions(file, permissions(entry.mode()));
    } catch (IOException e) {
      out.close();
      throw e;
    }
    return out;
  }

  @Override
  public void hardLink(String path, String existing) throws Rejection, IOException {
    try {
      Files.createLink(into.resolve(path), into.resolve(existing));
    } catch (FileSystemException e) {
      if (!"Too many links".equals(e.getReason())) {
        throw e;
      }
      throw new Rejection(
          "too-many-entries",
          Excerpt.of(existing)
              + " has more hard links than the device's disk allows. Pack copies, or symbolic links.",
          e);
    }
  }

  @Override
  void remove(String path) throws IOException {
    Files.delete(into.resolve(path));
  }

  @Override
  public void clear() throws IOException {
    for (Path child : Folders.list(into)) {
      Folders.delete(child);
    }
  }

  @Override
  void finish(Optional<String> wrapper, List<Entry> entries) throws Rejection, IOException {
    if (wrapper.isPresent()) {
      // Renamed first, because it may hold something of its own name.
      Path aside = Files.move(into.resolve(wrapper.get()), into.resolve("._wrapper"));
      for (Path child : Folders.list(aside)) {
        Files.move(child, into.resolve(child.getFileName()));
      }
      Files.delete(aside);
    }
    for (Entry entry : entries) {
      if (entry.type() == Entry.Type.LINK) {
        needRoom(0);
        link(into.resolve(entry.path()), entry.target());
      }
    }
    // Innermost first, since a folder's mode may shut its owner out.
    for (int i = entries.size() - 1; i >= 0; i--) {
      Entry entry = entries.get(i);
      if (entry.type() == Entry.Type.FOLDER) {
        Files.setPosixFilePermissions(into.resolve(entry.path()), permissions(entry.mode()));
      }
    }
  }

  public static Rejection full(String detail) {
    return new Rejection(
        "disk-full",
        "there is no room to unpack it: " + detail + ". Free some space, and send it again.");
  }

  /** A {@link Path} drops a slash at its end, and a doubled one. */
  private static void link(Path link, String target) throws IOException {
    if (Path.of(target).toString().equals(target)) {
      Files.createSymbolicLink(link, Path.of(target));
      return;
    }
    try {
      Libc.symlinkat((target + "\0").getBytes(UTF_8), Libc.AT_FDCWD, (link + "\0").getBytes(UTF_8));
    } catch (LastErrorException e) {
      throw new IOException("cannot make the link " + link + ": " + e.getMessage(), e);
    }
  }

  private void needRoom(long bytes) throws Rejection {
    long free = into.toFile().getUsableSpace();
    if (free - keepFree - BLOCK < bytes) {
      throw full(
          "the next entry has %s, the disk has %s left, and limits.keep-free is %s"
              .formatted(Units.size(bytes), Units.size(free), Units.size(keepFree)));
    }
  }

  private static Set<PosixFilePermission> permissions(int mode) {
    Set<PosixFilePermission> permissions = EnumSet.noneOf(PosixFilePermission.class);
    int bit = 0400;
    for (PosixFilePermission permission : PosixFilePermission.values()) {
      if ((mode & bit) != 0) {
        permissions.add(permission);
      }
      bit >>= 1;
    }
    return permissions;
  }

  /** Refuses to go on unless {@code bytes} more fit on the disk of {@code folder}. */
  public static void requireRoom(Path folder, long bytes, Limits limits) throws Rejection {
    long free = folder.toFile().getUsableSpace();
    if (bytes > free - limits.keepFree()) {
      throw full(
          "it needs %s more, %s is free, and limits.keep-free holds back %s"
              .formatted(Units.size(bytes), Units.size(free), Units.size(limits.keepFree())));
    }
  }
}
