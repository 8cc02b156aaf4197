package dev.wpkg.os;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Stream;

/** Creates, lists and removes folders without following links that someone else planted. */
public final class Folders {
  private static final Set<PosixFilePermission> PRIVATE =
      PosixFilePermissions.fromString("rwx------");

  /** How deep {@link #delete} descends before it moves a subtree up, to stay within PATH_MAX. */
  private static final int DEEPEST = 8;

  private Folders() {}

  /** Returns the folder that holds {@code path}. */
  public static Path parent(Path path) {
    return requireNonNull(path.toAbsolutePath().getParent());
  }

  /** Returns the last part of {@code path}. */
  public static String name(Path path) {
    return String.valueOf(path.getFileName());
  }

  /** Creates {@code folder} for its owner alone, if it is missing. Parents get the usual mode. */
  public static Path createPrivate(Path folder) throws IOException {
    if (!Files.isDirectory(folder)) {
      Files.createDirectories(parent(folder));
      Files.createDirectories(folder, PosixFilePermissions.asFileAttribute(PRIVATE));
    }
    return folder;
  }

  /** Returns the entries of {@code folder} by name; a missing folder has none. */
  public static List<Path> list(Path folder) throws IOException {
    try (Stream<Path> entries = Files.list(folder)) {
      return entries.sorted().toList();
    } catch (NoSuchFileException missing) {
      return List.of();
    } catch (UncheckedIOException e) {
      throw new IOException("cannot list " + folder + ": " + Failures.reason(e), e);
    }
  }

  /**
   * Removes a file or a tree, whatever its modes, depth and number of entries. A missing one is no
   * error. A tree in which something is mounted is refused whole.
   */
  public static void delete(Path path) throws IOException {
    if (!deleteIfLeaf(path)) {
      requireNoMounts(path);
      boolean movedUp;
      do {
        movedUp = empty(path, path, 0);
      } while (movedUp);
      Files.deleteIfExists(path);
    }
  }

  /** The threat: a host script mounts a partition in its folder and fails before it unmounts it. */
  private static void requireNoMounts(Path tree) throws IOException {
    Path real = tree.toRealPath();
    if (MountEntry.table().stream().anyMatch(mount -> mount.point().startsWith(real))) {
      throw new IOException("something is mounted in " + tree + ". Unmount it.");
    }
  }

  /** Returns whether it moved a subtree up into {@code top}, where that may still be. */
  private static boolean empty(Path folder, Path top, int depth) throws IOException {
    openUp(folder);
    boolean movedUp = false;
    try (DirectoryStream<Path> entries = Files.newDirectoryStream(folder)) {
      for (Path entry : entries) {
        if (deleteIfLeaf(entry)) {
          continue;
        }
        if (depth < DEEPEST) {
          movedUp |= empty(entry, top, depth + 1);
          Files.delete(entry);
        } else {
          openUp(entry);
          Files.move(entry, top.resolve(UUID.randomUUID().toString()));
          movedUp = true;
        }
      }
    } catch (DirectoryIteratorException e) {
      throw new IOException("cannot list " + folder + ": " + Failures.reason(e), e);
    }
    return movedUp;
  }

  private static void openUp(Path folder) throws IOException {
    if (!Files.isWritable(folder) || !Files.isReadable(folder) || !Files.isExecutable(folder)) {
      Files.setPosixFilePermissions(folder, PRIVATE);
    }
  }

  private static boolean deleteIfLeaf(Path path) throws IOException {
    if (Files.isDirectory(path, NOFOLLOW_LINKS)) {
      return false;
    }
    Files.deleteIfExists(path);
    return true;
  }
}
