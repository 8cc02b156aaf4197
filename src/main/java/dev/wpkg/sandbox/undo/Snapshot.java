package dev.wpkg.sandbox.undo;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Durable;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.Folders;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.bubblewrap.SandboxMounts;
import dev.wpkg.sandbox.grant.GrantedPaths;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * A full copy of some paths, in a folder of two files. It is written and read as a stream, so the
 * memory it takes depends on the largest folder and the hard links, not on the size of the tree.
 *
 * <pre>
 * contents   the bytes of all files
 * index      "wpkg-snapshot 1", the excluded paths, the roots, and for each root its anchor
 *            (the nearest folder above it), whether it exists, and its entries, depth first
 * </pre>
 *
 * The index gets its name last, so a snapshot that has one is whole.
 */
@Internal
public record Snapshot(Path folder) {
  public static final int DEEPEST = 200;

  private static final String FORMAT = "wpkg-snapshot 1";

  /** Copies {@code roots}, of which none covers another. Nothing is flushed to the disk. */
  public static Snapshot take(Path folder, List<Path> roots, List<Path> excluded)
      throws IOException {
    Snapshot snapshot = draft(folder, roots, excluded);
    Files.move(snapshot.draftIndex(), snapshot.index(), ATOMIC_MOVE);
    return snapshot;
  }

  /** Like {@link #take}, but on return it survives a power cut. */
  public static Snapshot takeDurably(Path folder, List<Path> roots, List<Path> excluded)
      throws IOException {
    Snapshot snapshot = draft(folder, roots, excluded);
    Durable.sync(snapshot.contents());
    Durable.sync(snapshot.draftIndex());
    Files.move(snapshot.draftIndex(), snapshot.index(), ATOMIC_MOVE);
    Durable.sync(folder);
    Durable.sync(Folders.parent(folder));
    Durable.sync(Folders.parent(Folders.parent(folder)));
    return snapshot;
  }

  public Path index() {
    return folder.resolve("index");
  }

  public Reader read() throws IOException {
    return new Reader(this);
  }

  private Path draftIndex() {
    return folder.resolve("index.part");
  }

  private Path contents() {
    return folder.resolve("contents");
  }

  /** Resolves the links above a path, which lie outside what is copied. */
  static String locate(Path path) throws IOException {
    Path anchor = GrantedPaths.anchor(path);
    String above = RawNames.of(anchor.toRealPath());
    return (above.equals("/") ? "" : above)
        + RawNames.of(SandboxMounts.ROOT.resolve(anchor.relativize(path)));
  }

  private static Snapshot draft(Path folder, List<Path> roots, List<Path> excluded)
      throws IOException {
    Snapshot snapshot = new Snapshot(Folders.createPrivate(folder));
    List<String> located = new ArrayList<>();
    for (Path root : roots) {
      located.add(locate(root));
    }
    try (SnapshotContents contents =
            new SnapshotContents(
                snapshot.contents(), StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE);
        DataOutputStream index =
            new DataOutputStream(
                new BufferedOutputStream(Files.newOutputStream(snapshot.draftIndex())))) {
      Writer writer =
          new Writer(
              index, contents, excluded.stream().map(RawNames::of).toList(), new HashMap<>());
      index.writeUTF(FORMAT);
      SnapshotEntry.writeStrings(index, writer.excluded());
      SnapshotEntry.writeStrings(index, located);
      for (int i = 0; i < roots.size(); i++) {
        try (FileHandle anchor = FileHandle.folder(GrantedPaths.anchor(roots.get(i)));
            FileHandle root = FileHandle.find(located.get(i))) {
          new SnapshotEntry(anchor.stat(), Map.of(), anchor.path(), List.of(), 0).write(index);
          writer.add(root, 0);
        }
      }
    }
    return snapshot;
  }

  private record Writer(
      DataOutputStream index,
      SnapshotContents contents,
      List<String> excluded,
      Map<FileStatus.Inode, SnapshotEntry> linked) {

    /** Adds a tree; null stands for one that is missing, or that went while it was copied. */
    void add(@Nullable FileHandle node, int depth) throws IOException {
      index.writeBoolean(node != null);
      if (node == null) {
        return;
      } else if (depth > DEEPEST) {
        throw new IOException(
            RawNames.shown(node.path()) + " lies over " + DEEPEST + " folders deep");
      }
      SnapshotEntry entry = describe(node);
      entry.write(index);
      for (String name : entry.names()) {
        try (FileHandle child = node.child(name)) {
          add(child, depth + 1);
        }
      }
    }

    private SnapshotEntry describe(FileHandle node) throws IOException {
      FileStatus stat = node.stat();
      SnapshotEntry entry = stat.hasOtherNames() ? linked.get(stat.inode()) : null;
      if (entry != null) {
        return entry;
      }
      List<String> names = new ArrayList<>(stat.isFolder() ? node.names() : List.of());
      names.removeIf(
          name ->
              name.equals(SnapshotRestore.TEMPORARY)
                  || excluded.contains(node.path() + "/" + name));
      entry = SnapshotEntry.of(node).holding(names, stat.isFile() ? contents.add(node) : 0);
      if (stat.hasOtherNames()) {
        linked.put(stat.inode(), entry);
      }
      return entry;
    }
  }

  /**
   * One pass over a snapshot. For each root, call {@link #anchor}, then {@link #next} per entry.
   */
  public static final class Reader implements Closeable {
    private final Path file;
    private final DataInputStream index;
    private final SnapshotContents contents;
    private final List<String> excluded;
    private final List<String> roots;

    private Reader(Snapshot snapshot) throws IOException {
      file = snapshot.index();
      index = new DataInputStream(new BufferedInputStream(Files.newInputStream(file)));
      try {
        if (!index.readUTF().equals(FORMAT)) {
          throw new IOException(file + " is damaged, or from a newer wpkg");
        }
        excluded = SnapshotEntry.readStrings(index);
        roots = SnapshotEntry.readStrings(index);
        contents = new SnapshotContents(snapshot.contents(), StandardOpenOption.READ);
      } catch (IOException e) {
        index.close();
        throw SnapshotEntry.explain(file, e);
      }
    }

    public List<String> roots() {
      return roots;
    }

    SnapshotContents contents() {
      return contents;
    }

    /** Returns the folder above the next root; its path is in {@link SnapshotEntry#target}. */
    SnapshotEntry anchor() throws IOException {
      try {
        return SnapshotEntry.read(index);
      } catch (IOException e) {
        throw SnapshotEntry.explain(file, e);
      }
    }

    /** Returns the next entry, or null for one that did not exist. */
    @Nullable SnapshotEntry next() throws IOException {
      try {
        return index.readBoolean() ? SnapshotEntry.read(index) : null;
      } catch (IOException e) {
        throw SnapshotEntry.explain(file, e);
      }
    }

    /**
     * Passes on the names in {@code folder} that {@code recorded} does not know. A script may have
     * made more than fit in memory, and its undo must still succeed.
     */
    void forEachAddition(
        @Nullable SnapshotEntry recorded, FileHandle folder, FileHandle.Visitor visitor)
        throws IOException {
      folder.forEachName(
          name -> {
            if ((recorded == null || !recorded.holds(name))
                && !excluded.contains(folder.path() + "/" + name)) {
              visitor.visit(name);
            }
          });
    }

    @Override
    public void close() throws IOException {
      try (index) {
        contents.close();
      }
    }
  }
}
