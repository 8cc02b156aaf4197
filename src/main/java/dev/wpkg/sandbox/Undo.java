package dev.wpkg.sandbox;

import dev.wpkg.format.Rejection;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Libc;
import dev.wpkg.os.MountEntry;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.grant.GrantedPaths;
import dev.wpkg.sandbox.undo.Snapshot;
import dev.wpkg.sandbox.undo.SnapshotComparison;
import dev.wpkg.sandbox.undo.SnapshotRestore;
import dev.wpkg.sandbox.undo.SnapshotSpace;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;

/**
 * What the granted paths held before a job, kept on the disk until the job is settled.
 *
 * <p>Every step survives a crash: a record is whole or absent, and a restore can be run again.
 */
public final class Undo {
  private final Snapshot snapshot;

  private Undo(Snapshot snapshot) {
    this.snapshot = snapshot;
  }

  /**
   * Copies the granted paths, less the daemon's folders, into {@code folder}. Durable on return.
   *
   * @throws Rejection {@code no-room-for-undo}, or {@code cannot-undo} if a path cannot be read
   */
  public static Undo record(Path folder, List<Path> granted, Home home, long keepFree)
      throws Rejection, IOException {
    return SnapshotSpace.fill(
        folder,
        granted,
        home,
        keepFree,
        1,
        (roots, excluded) -> new Undo(Snapshot.takeDurably(folder, roots, excluded)));
  }

  /** Returns the record in {@code folder}, unless there is none or it was never completed. */
  public static Optional<Undo> open(Path folder) {
    return Optional.of(new Snapshot(folder))
        .filter(snapshot -> Files.exists(snapshot.index()))
        .map(Undo::new);
  }

  /** Returns how the granted paths differ from the record, each folder before what it holds. */
  public List<Change> changes() throws IOException {
    List<Change> changes = new ArrayList<>();
    forEachChange(changes::add);
    return changes;
  }

  /** Like {@link #changes()}, for when there may be too many to hold. */
  public void forEachChange(Consumer<Change> listener) throws IOException {
    SnapshotComparison.forEachChange(snapshot, listener);
  }

  /** Returns the granted paths to what they were. Durable on return. */
  public void restore() throws IOException {
    SnapshotRestore.restore(snapshot);
    keep();
  }

  /** Makes the present state of the granted paths durable. */
  public void keep() throws IOException {
    Set<Path> disks = new HashSet<>();
    Set<Path> mountPoints = MountEntry.byPoint().keySet();
    try (Snapshot.Reader reader = snapshot.read()) {
      for (String raw : reader.roots()) {
        Path root = RawNames.path(raw);
        disks.add(GrantedPaths.anchor(root));
        mountPoints.stream().filter(point -> point.startsWith(root)).forEach(disks::add);
      }
    }
    for (Path disk : disks) {
      if (Files.isReadable(disk)) {
        Durable.syncFileSystem(disk);
      } else {
        Libc.sync();
      }
    }
  }

  /** Deletes the record. The index goes first, so half a record is never taken for a whole one. */
  public void discard() throws IOException {
    if (Files.deleteIfExists(snapshot.index())) {
      Durable.sync(snapshot.folder());
    }
    Folders.delete(snapshot.folder());
  }
}
