package dev.wpkg.sandbox.stage;

import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.Folders;
import dev.wpkg.sandbox.bubblewrap.SandboxMounts;
import dev.wpkg.sandbox.undo.Snapshot;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import dev.wpkg.sandbox.undo.SnapshotRestore;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * Stands in for a folder where no overlay can: two copies of its granted paths, of which the script
 * gets one.
 */
final class CopyLayer implements StageLayer {
  /** Each sibling is a mount, and bubblewrap takes 9000 arguments at most. */
  private static final int MOST_SIBLINGS = 2500;

  private final Path point;
  private final Path before;
  private final Path after;

  CopyLayer(Path folder, Path point, List<Path> granted, List<Path> excluded) throws IOException {
    this.point = point;
    before = folder.resolve("before");
    after = folder.resolve("after");
    Snapshot snapshot = Snapshot.take(folder.resolve("snapshot"), granted, excluded);
    for (Path copy : List.of(before, after)) {
      Files.createDirectories(copy);
      try (FileHandle real = FileHandle.folder(point);
          FileHandle top = FileHandle.folder(copy)) {
        // New files inherit their group, ACL and label from the folder.
        SnapshotEntry.of(real).applyTo(top);
        top.setMode(top.stat().permissions() | 0700);
      }
      if (copy.equals(after)) {
        for (Path path : granted) {
          Stage.createParents(copy, point.relativize(path));
        }
      }
      SnapshotRestore.copy(
          snapshot, granted.stream().map(path -> copy.resolve(point.relativize(path))).toList());
    }
    Folders.delete(snapshot.folder());
  }

  /**
   * Shows what else the folder holds, read-only. A link is copied, so that replacing it is noticed.
   */
  void showSiblings(List<Path> granted, SandboxMounts mounts) throws IOException {
    List<Path> siblings = Folders.list(point);
    if (siblings.size() > MOST_SIBLINGS) {
      throw new IOException(
          point
              + " has more than "
              + MOST_SIBLINGS
              + " entries, too many to grant one alone without overlays. Ask for write:"
              + point);
    }
    for (Path sibling : siblings) {
      Path name = point.relativize(sibling);
      if (granted.contains(sibling) || mounts.points().contains(sibling)) {
        continue;
      }
      if (!Files.isSymbolicLink(sibling)) {
        mounts.readOnly(sibling, sibling);
      } else if (!Files.isSymbolicLink(before.resolve(name))) {
        Files.createSymbolicLink(before.resolve(name), Files.readSymbolicLink(sibling));
        Files.createSymbolicLink(after.resolve(name), Files.readSymbolicLink(sibling));
      }
    }
  }

  @Override
  public Path point() {
    return point;
  }

  @Override
  public Path source() {
    return after;
  }

  @Override
  public StagedEntry after() throws IOException {
    return new CopiedEntry(FileHandle.folder(after));
  }

  @Override
  public FileHandle before() throws IOException {
    return FileHandle.folder(before);
  }

  @Override
  public boolean startedWithout(String path) {
    return false;
  }

  @Override
  public boolean isUntouchedCopy(String path, FileHandle staged) {
    return false;
  }

  /** Owners are left out, since an ordinary user's copy cannot keep them. */
  @Override
  public boolean changedMeanwhile(
      @Nullable FileHandle copy, @Nullable FileHandle now, StageClock clock) throws IOException {
    if (copy == null || now == null) {
      return copy != null || now != null;
    }
    return copy.stat().type() != now.stat().type()
        || !FileBytes.same(copy, now)
        || (copy.stat().isLink() && !copy.target().equals(now.target()))
        || (clock.isDuringJob(now.changed())
            && !copy.stat().isFolder()
            && copy.stat().mode() != now.stat().mode());
  }

  private record CopiedEntry(FileHandle file) implements StagedEntry {
    @Override
    public Set<String> names(@Nullable FileHandle before, boolean granted) throws IOException {
      Set<String> names = new TreeSet<>(file.names());
      names.addAll(before == null ? List.of() : before.names());
      return names;
    }

    @Override
    public @Nullable StagedEntry child(String name) throws IOException {
      FileHandle child = file.child(name);
      return child == null ? null : new CopiedEntry(child);
    }

    @Override
    public boolean isOnDevice() {
      return false;
    }

    @Override
    public boolean continuesFolder(String path) {
      return file.stat().isFolder();
    }

    @Override
    public boolean mayBe(FileHandle before) {
      return true;
    }

    @Override
    public void close() throws IOException {
      file.close();
    }
  }
}
