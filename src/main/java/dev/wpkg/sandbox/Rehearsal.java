package dev.wpkg.sandbox;

import dev.wpkg.format.Rejection;
import dev.wpkg.os.Folders;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.bubblewrap.SandboxMounts;
import dev.wpkg.sandbox.undo.Snapshot;
import dev.wpkg.sandbox.undo.SnapshotComparison;
import dev.wpkg.sandbox.undo.SnapshotRestore;
import dev.wpkg.sandbox.undo.SnapshotSpace;
import dev.wpkg.sandbox.undo.UnifiedDiff;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;

/** A dry run: copies of the granted paths for a script to change, and what it did to them. */
public final class Rehearsal implements AutoCloseable {
  private final Path folder;
  private final Map<Path, Path> standIns;
  private final Snapshot before;

  private Rehearsal(Path folder, List<Path> roots, List<Path> excluded) throws IOException {
    this.folder = Folders.createPrivate(folder).toRealPath();
    Path copies = Files.createDirectory(this.folder.resolve("copies"));
    standIns = new LinkedHashMap<>();
    for (Path root : roots) {
      Path copy = copies.resolve(SandboxMounts.ROOT.relativize(root));
      Files.createDirectories(Folders.parent(copy));
      standIns.put(root, copy);
    }
    List<Path> targets = List.copyOf(standIns.values());
    Path record = this.folder.resolve("before");
    SnapshotRestore.copy(Snapshot.take(record, roots, excluded), targets);
    // The copies are the base, since this user or disk may not keep all that the originals have.
    Folders.delete(record);
    before = Snapshot.take(record, targets, List.of());
  }

  /**
   * Copies the granted paths, less the daemon's folders, into {@code folder}.
   *
   * @throws Rejection as {@link Undo#record} does
   */
  public static Rehearsal prepare(Path folder, List<Path> granted, Home home, long keepFree)
      throws Rejection, IOException {
    return SnapshotSpace.fill(
        folder,
        granted,
        home,
        keepFree,
        2,
        (roots, excluded) -> new Rehearsal(folder, roots, excluded));
  }

  /** Returns the value for {@link Launch#standIns}. */
  public Map<Path, Path> standIns() {
    return Collections.unmodifiableMap(standIns);
  }

  /** Returns what would have changed on the device. */
  public List<Change> changes() throws IOException {
    List<Change> changes = new ArrayList<>();
    forEachChange(changes::add);
    return changes;
  }

  /** Like {@link #changes()}, for when there may be too many to hold. */
  public void forEachChange(Consumer<Change> listener) throws IOException {
    Path copies = folder.resolve("copies");
    SnapshotComparison.forEachChange(
        before,
        change ->
            listener.accept(
                new Change(
                    SandboxMounts.ROOT.resolve(copies.relativize(change.path())), change.kind())));
  }

  /** Returns the changes as a unified diff of bounded size; "" if there are none. */
  public String diff() throws IOException {
    UnifiedDiff diff = new UnifiedDiff(RawNames.of(folder.resolve("copies")).length());
    SnapshotComparison.run(before, diff);
    return diff.text();
  }

  @Override
  public void close() throws IOException {
    Folders.delete(folder);
  }
}
