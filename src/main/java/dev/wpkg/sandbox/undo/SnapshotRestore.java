package dev.wpkg.sandbox.undo;

import dev.wpkg.api.Internal;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.Libc;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.bubblewrap.SandboxUser;
import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Makes paths equal to a snapshot. It goes by the differences it finds and keeps no state, so it
 * can be cut off anywhere and started again, and it leaves alone what is already right.
 *
 * <p>A first pass removes what was added, which frees room; a second rebuilds.
 */
@Internal
public final class SnapshotRestore {
  /** The name under which a file is built before it replaces another. */
  static final String TEMPORARY = ".wpkg-incomplete";

  /** Whether the snapshot goes back where it came from, so that inode numbers mean something. */
  private final boolean inPlace;

  /** For each file with several names, one that still leads to it and so to those outside. */
  private final Map<FileStatus.Inode, String> survivors = new HashMap<>();

  /** For each file with several names, one that is already restored. */
  private final Map<FileStatus.Inode, String> originals = new HashMap<>();

  private SnapshotRestore(boolean inPlace) {
    this.inPlace = inPlace;
  }

  public static void restore(Snapshot snapshot) throws IOException {
    try (Snapshot.Reader reader = snapshot.read()) {
      new SnapshotRestore(true).run(snapshot, reader.roots());
    }
  }

  /** Makes each of {@code targets} equal to the root in the same position. */
  public static void copy(Snapshot snapshot, List<Path> targets) throws IOException {
    List<String> located = new ArrayList<>();
    for (Path target : targets) {
      located.add(Snapshot.locate(target));
    }
    new SnapshotRestore(false).run(snapshot, located);
  }

  private void run(Snapshot snapshot, List<String> targets) throws IOException {
    try (Snapshot.Reader reader = snapshot.read()) {
      for (String target : targets) {
        reader.anchor();
        try (FileHandle parent = FileHandle.find(RawNames.parent(target))) {
          if (parent != null) {
            parent.remove(TEMPORARY);
          }
          prune(reader, parent, RawNames.name(target));
        }
      }
    }
    Map<String, SnapshotEntry> anchors = new HashMap<>();
    try (Snapshot.Reader reader = snapshot.read()) {
      for (String target : targets) {
        anchors.put(target, reader.anchor());
        SnapshotEntry entry = reader.next();
        if (entry != null && !isAnothersLiveFile(entry, target)) {
          try (FileHandle parent = FileHandle.find(RawNames.parent(target))) {
            if (parent == null) {
              throw new NoSuchFileException(RawNames.shown(RawNames.parent(target)));
            }
            rebuild(reader, entry, parent, RawNames.name(target));
          }
        }
      }
    }
    if (inPlace) {
      for (Map.Entry<String, SnapshotEntry> anchor : anchors.entrySet()) {
        tidyAbove(anchor.getKey(), anchor.getValue());
      }
    }
  }

  /**
   * A granted file is changed by replacing it. So if it is still the same one, what differs is its
   * writer's.
   */
  private boolean isAnothersLiveFile(SnapshotEntry entry, String target) throws IOException {
    try (FileHandle now = inPlace && entry.stat().isFile() ? FileHandle.find(target) : null) {
      return now != null && isOriginal(entry, now) && now.isOpenForWriting();
    }
  }

  private void prune(Snapshot.Reader reader, @Nullable FileHandle parent, String name)
      throws IOException {
    SnapshotEntry entry = reader.next();
    boolean stale;
    try (FileHandle found = parent == null ? null : parent.child(name)) {
      stale =
          found != null && (entry == null || entry.stat().isFolder() != found.stat().isFolder());
      FileHandle node = stale ? null : found;
      if (entry != null) {
        if (node != null && node.stat().isFolder()) {
          reader.forEachAddition(entry, node, node::remove);
        } else if (node != null && entry.stat().hasOtherNames() && isOriginal(entry, node)) {
          survivors.putIfAbsent(entry.stat().inode(), node.path());
        }
        for (String child : entry.names()) {
          prune(reader, node, child);
        }
      }
    }
    if (stale && parent != null) {
      parent.remove(name);
    }
  }

  private void rebuild(Snapshot.Reader reader, SnapshotEntry entry, FileHandle parent, String name)
      throws IOException {
    try (FileHandle found = parent.child(name)) {
      if (!entry.stat().isFolder()) {
        rebuildLeaf(reader.contents(), entry, parent, name, found);
      } else if (found != null) {
        fill(reader, entry, found);
      } else {
        try (FileHandle created = parent.create(name, entry.stat(), "")) {
          fill(reader, entry, created);
        }
      }
    }
  }

  private void fill(Snapshot.Reader reader, SnapshotEntry entry, FileHandle folder)
      throws IOException {
    for (String name : entry.names()) {
      SnapshotEntry child = reader.next();
      if (child != null) {
        rebuild(reader, child, folder, name);
      }
    }
    entry.applyTo(folder);
  }

  private void rebuildLeaf(
      SnapshotContents contents,
      SnapshotEntry entry,
      FileHandle parent,
      String name,
      @Nullable FileHandle found)
      throws IOException {
    String path = parent.path() + "/" + name;
    String first = entry.stat().hasOtherNames() ? firstName(contents, entry, path) : path;
    if (!first.equals(path) && relink(first, parent, name, found)) {
      return;
    }
    if (found == null || !mend(contents, entry, found)) {
      try {
        replace(contents, entry, parent, name);
      } catch (FileHandle.Failure e) {
        // A file that is a mount point, or in a folder closed to this user, can only be rewritten.
        parent.remove(TEMPORARY);
        if (found == null || !found.stat().isFile() || !entry.stat().isFile()) {
          throw e;
        }
        contents.writeTo(entry, found);
        entry.applyTo(found);
      }
    }
  }

  /** Returns the name to which the others of {@code entry} are linked; {@code path} if none yet. */
  private String firstName(SnapshotContents contents, SnapshotEntry entry, String path)
      throws IOException {
    FileStatus.Inode inode = entry.stat().inode();
    String survivor = survivors.remove(inode);
    try (FileHandle node = survivor == null ? null : FileHandle.find(survivor)) {
      if (node != null && mend(contents, entry, node)) {
        originals.put(inode, node.path());
      }
    }
    return originals.computeIfAbsent(inode, none -> path);
  }

  /** Makes {@code name} another name of {@code first}, unless they lie on different mounts. */
  private static boolean relink(
      String first, FileHandle parent, String name, @Nullable FileHandle found) throws IOException {
    try (FileHandle original = FileHandle.find(first)) {
      if (original == null) {
        return false;
      } else if (found == null || !found.stat().inode().equals(original.stat().inode())) {
        parent.link(TEMPORARY, original);
        parent.rename(TEMPORARY, name);
      }
      return true;
    } catch (FileHandle.Failure e) {
      if (e.is(Libc.EXDEV, Libc.EPERM)) {
        return false;
      }
      throw e;
    }
  }

  /** Puts {@code found} right without replacing it, where that is the faithful way. */
  private boolean mend(SnapshotContents contents, SnapshotEntry entry, FileHandle found)
      throws IOException {
    FileStatus stat = found.stat();
    // Rewriting keeps what a new file would lose: names outside the grant, and a foreign owner.
    boolean keep =
        isOriginal(entry, found)
            || (!inPlace && stat.hasOtherNames())
            || (SandboxUser.UID != 0 && stat.uid() != SandboxUser.UID && !inPlace);
    if (stat.type() != entry.stat().type() || (!keep && stat.hasOtherNames())) {
      return false;
    }
    if (!SnapshotComparison.sameContent(contents, entry, found)) {
      if (!keep || !stat.isFile()) {
        return false;
      }
      try {
        contents.writeTo(entry, found);
      } catch (FileSystemException runningProgram) {
        return false;
      }
    }
    entry.applyTo(found);
    return true;
  }

  private static void replace(
      SnapshotContents contents, SnapshotEntry entry, FileHandle parent, String name)
      throws IOException {
    try (FileHandle created = parent.create(TEMPORARY, entry.stat(), entry.target())) {
      if (entry.stat().isFile()) {
        contents.writeTo(entry, created);
      }
      entry.applyTo(created);
    }
    parent.rename(TEMPORARY, name);
  }

  private boolean isOriginal(SnapshotEntry entry, FileHandle node) {
    // Device numbers can change with a reboot.
    return inPlace
        && node.stat().type() == entry.stat().type()
        && node.stat().inode().number() == entry.stat().inode().number();
  }

  /** Removes the empty folders that were made to hold {@code target}, and resets the time above. */
  private static void tidyAbove(String target, SnapshotEntry anchor) throws IOException {
    String top = anchor.target();
    for (String made = RawNames.parent(target);
        made.length() > top.length();
        made = RawNames.parent(made)) {
      try (FileHandle parent = FileHandle.find(RawNames.parent(made));
          FileHandle folder = FileHandle.find(made)) {
        if (parent != null && folder != null && folder.isEmptyFolder()) {
          parent.remove(RawNames.name(made));
        }
      }
    }
    try (FileHandle folder = FileHandle.find(top);
        FileHandle root = FileHandle.find(target)) {
      // A granted folder that was there all along has not touched the one above it.
      if (folder != null && (root == null || !root.stat().isFolder())) {
        anchor.applyTimesTo(folder);
      }
    }
  }
}
