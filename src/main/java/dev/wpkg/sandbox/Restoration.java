package dev.wpkg.sandbox;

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
final class Restoration {
  /** The name under which a file is built before it replaces another. */
  static final String TEMPORARY = ".wpkg-incomplete";

  /** Whether the snapshot goes back where it came from, so that inode numbers mean something. */
  private final boolean inPlace;

  /** For each file with several names, one that still leads to it and so to those outside. */
  private final Map<Stat.Inode, String> survivors = new HashMap<>();

  /** For each file with several names, one that is already restored. */
  private final Map<Stat.Inode, String> originals = new HashMap<>();

  private Restoration(boolean inPlace) {
    this.inPlace = inPlace;
  }

  static void restore(Snapshot snapshot) throws IOException {
    try (Snapshot.Reader reader = snapshot.read()) {
      new Restoration(true).run(snapshot, reader.roots());
    }
  }

  /** Makes each of {@code targets} equal to the root in the same position. */
  static void copy(Snapshot snapshot, List<Path> targets) throws IOException {
    List<String> located = new ArrayList<>();
    for (Path target : targets) {
      located.add(Snapshot.locate(target));
    }
    new Restoration(false).run(snapshot, located);
  }

  private void run(Snapshot snapshot, List<String> targets) throws IOException {
    try (Snapshot.Reader reader = snapshot.read()) {
      for (String target : targets) {
        reader.anchor();
        try (Node parent = Node.find(above(target))) {
          if (parent != null) {
            parent.remove(TEMPORARY);
          }
          prune(reader, parent, name(target));
        }
      }
    }
    Map<String, Entry> anchors = new HashMap<>();
    try (Snapshot.Reader reader = snapshot.read()) {
      for (String target : targets) {
        anchors.put(target, reader.anchor());
        Entry entry = reader.next();
        if (entry != null) {
          try (Node parent = Node.find(above(target))) {
            if (parent == null) {
              throw new NoSuchFileException(RawNames.shown(above(target)));
            }
            rebuild(reader, entry, parent, name(target));
          }
        }
      }
    }
    if (inPlace) {
      for (Map.Entry<String, Entry> anchor : anchors.entrySet()) {
        tidyAbove(anchor.getKey(), anchor.getValue());
      }
    }
  }

  private void prune(Snapshot.Reader reader, @Nullable Node parent, String name)
      throws IOException {
    Entry entry = reader.next();
    boolean stale;
    try (Node found = parent == null ? null : parent.child(name)) {
      stale =
          found != null && (entry == null || entry.stat().isFolder() != found.stat().isFolder());
      Node node = stale ? null : found;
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

  private void rebuild(Snapshot.Reader reader, Entry entry, Node parent, String name)
      throws IOException {
    try (Node found = parent.child(name)) {
      if (!entry.stat().isFolder()) {
        rebuildLeaf(reader.contents(), entry, parent, name, found);
      } else if (found != null) {
        fill(reader, entry, found);
      } else {
        try (Node created = parent.create(name, entry.stat(), "")) {
          fill(reader, entry, created);
        }
      }
    }
  }

  private void fill(Snapshot.Reader reader, Entry entry, Node folder) throws IOException {
    for (String name : entry.names()) {
      Entry child = reader.next();
      if (child != null) {
        rebuild(reader, child, folder, name);
      }
    }
    entry.applyTo(folder);
  }

  private void rebuildLeaf(
      Contents contents, Entry entry, Node parent, String name, @Nullable Node found)
      throws IOException {
    String path = parent.path() + "/" + name;
    String first = entry.stat().hasOtherNames() ? firstName(contents, entry, path) : path;
    if (!first.equals(path) && relink(first, parent, name, found)) {
      return;
    }
    if (found == null || !mend(contents, entry, found)) {
      try {
        replace(contents, entry, parent, name);
      } catch (Node.Failure e) {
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
  private String firstName(Contents contents, Entry entry, String path) throws IOException {
    Stat.Inode inode = entry.stat().inode();
    String survivor = survivors.remove(inode);
    try (Node node = survivor == null ? null : Node.find(survivor)) {
      if (node != null && mend(contents, entry, node)) {
        originals.put(inode, node.path());
      }
    }
    return originals.computeIfAbsent(inode, none -> path);
  }

  /** Makes {@code name} another name of {@code first}, unless they lie on different mounts. */
  private static boolean relink(String first, Node parent, String name, @Nullable Node found)
      throws IOException {
    try (Node original = Node.find(first)) {
      if (original == null) {
        return false;
      } else if (found == null || !found.stat().inode().equals(original.stat().inode())) {
        parent.link(TEMPORARY, original);
        parent.rename(TEMPORARY, name);
      }
      return true;
    } catch (Node.Failure e) {
      if (e.is(Syscalls.EXDEV, Syscalls.EPERM)) {
        return false;
      }
      throw e;
    }
  }

  /** Puts {@code found} right without replacing it, where that is the faithful way. */
  private boolean mend(Contents contents, Entry entry, Node found) throws IOException {
    Stat stat = found.stat();
    // Rewriting keeps what a new file would lose: names outside the grant, and a foreign owner.
    boolean keep =
        isOriginal(entry, found)
            || (!inPlace && stat.hasOtherNames())
            || (Identity.UID != 0 && stat.uid() != Identity.UID && !inPlace);
    if (stat.type() != entry.stat().type() || (!keep && stat.hasOtherNames())) {
      return false;
    }
    if (!Comparison.sameContent(contents, entry, found)) {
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

  private static void replace(Contents contents, Entry entry, Node parent, String name)
      throws IOException {
    try (Node created = parent.create(TEMPORARY, entry.stat(), entry.target())) {
      if (entry.stat().isFile()) {
        contents.writeTo(entry, created);
      }
      entry.applyTo(created);
    }
    parent.rename(TEMPORARY, name);
  }

  private boolean isOriginal(Entry entry, Node node) {
    // Device numbers can change with a reboot.
    return inPlace
        && node.stat().type() == entry.stat().type()
        && node.stat().inode().number() == entry.stat().inode().number();
  }

  /** Removes the empty folders that were made to hold {@code target}, and resets the time above. */
  private static void tidyAbove(String target, Entry anchor) throws IOException {
    String top = anchor.target();
    for (String made = above(target); made.length() > top.length(); made = above(made)) {
      try (Node parent = Node.find(above(made));
          Node folder = Node.find(made)) {
        if (parent != null && folder != null && folder.isEmptyFolder()) {
          parent.remove(name(made));
        }
      }
    }
    try (Node folder = Node.find(top);
        Node root = Node.find(target)) {
      // A granted folder that was there all along has not touched the one above it.
      if (folder != null && (root == null || !root.stat().isFolder())) {
        anchor.applyTimesTo(folder);
      }
    }
  }

  private static String above(String path) {
    return path.substring(0, path.lastIndexOf('/'));
  }

  private static String name(String path) {
    return path.substring(path.lastIndexOf('/') + 1);
  }
}
