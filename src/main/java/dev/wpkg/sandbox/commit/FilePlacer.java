package dev.wpkg.sandbox.commit;

import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.Libc;
import dev.wpkg.os.MountEntry;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.bubblewrap.SandboxUser;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import java.io.IOException;
import java.nio.file.Files;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;

/**
 * Makes files under new names, by a hard link or else a copy. Names of one source stay names of one
 * file.
 */
final class FilePlacer {
  /** For each source with several names, where its copy is. */
  private final Map<FileStatus.Inode, String> copies = new HashMap<>();

  private final Set<String> mountPoints = new HashSet<>();

  FilePlacer() throws IOException {
    MountEntry.table().forEach(mount -> mountPoints.add(RawNames.ofHandle(mount.point())));
  }

  /**
   * Makes {@code name} hold what {@code source} does, as {@code entry} describes it. Returns
   * whether that took a copy.
   */
  boolean place(
      FileHandle source, SnapshotEntry entry, boolean linkable, FileHandle folder, String name)
      throws IOException {
    if (linkable && link(source, folder, name)) {
      return false;
    }
    String earlier = copies.get(source.stat().inode());
    try (FileHandle copy = earlier == null ? null : FileHandle.find(earlier)) {
      if (copy != null && link(copy, folder, name)) {
        return false;
      }
    }
    try (FileHandle created = folder.create(name, entry.stat(), entry.target())) {
      if (entry.stat().isFile()) {
        FileBytes.copy(source, created);
      }
      entry.applyTo(created);
      if (source.stat().hasOtherNames()) {
        copies.put(source.stat().inode(), created.path());
      }
    }
    return true;
  }

  /**
   * Notes that what {@code source} holds is at {@code path} now, for its other names to be linked
   * to.
   */
  void noteCopy(FileHandle source, String path) {
    copies.put(source.stat().inode(), path);
  }

  /**
   * Tells whether the file can only be rewritten: it is a mount point, or its folder is closed to
   * this user.
   */
  boolean mustRewrite(PathChange change) throws IOException {
    if (change.before() == null
        || change.after() == null
        || !change.before().stat().isFile()
        || !change.after().stat().isFile()) {
      return false;
    }
    if (mountPoints.contains(change.path())) {
      return true;
    } else if (SandboxUser.UID == 0) {
      return false;
    }
    try (FileHandle folder = FileHandle.find(RawNames.parent(change.path()))) {
      return folder != null
          && folder.stat().uid() != SandboxUser.UID
          && !Files.isWritable(RawNames.path(folder.path() + "/"));
    }
  }

  static void rewrite(String path, FileHandle source, SnapshotEntry entry) throws IOException {
    try (FileHandle file = FileHandle.require(path)) {
      FileBytes.copy(source, file);
      entry.applyTo(file);
    }
  }

  private static boolean link(FileHandle source, FileHandle folder, String name)
      throws IOException {
    try {
      folder.link(name, source);
      return true;
    } catch (FileHandle.Failure e) {
      if (e.is(Libc.EXDEV, Libc.EPERM, Libc.ENOTSUP, Libc.EMLINK)) {
        return false;
      }
      throw e;
    }
  }
}
