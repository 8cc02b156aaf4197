package dev.wpkg.sandbox.stage;

import static java.util.Objects.requireNonNull;

import dev.wpkg.format.Rejection;
import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.commit.ChangeError;
import dev.wpkg.sandbox.commit.PathChange;
import dev.wpkg.sandbox.commit.PathChange.Role;
import dev.wpkg.sandbox.undo.Snapshot;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * Compares what a script left in a stage with what it started from, and makes the changes to
 * commit.
 *
 * <p>The threat: the script made the stage. No link in it is followed, and whatever lies outside
 * the grants, or would move a mount or wpkg's own folders, fails the whole.
 */
final class StageScanner {
  /** A commit and its undo hold the changes in memory, and must not run out of it. */
  private static final long MOST_CHANGES = Runtime.getRuntime().maxMemory() / 1500;

  private final StageBounds bounds;
  private final StageClock clock;
  private final List<PathChange> changes = new ArrayList<>();

  /**
   * For a staged file with several names, the device's file that it still is, and a name of that.
   */
  private final Map<FileStatus.Inode, Unchanged> unchanged = new HashMap<>();

  private final Set<FileStatus.Inode> claimed = new HashSet<>();

  /**
   * Files that were copied up and are gone from the device: renamed by the script, or else deleted
   * by another.
   */
  private final List<String> orphans = new ArrayList<>();

  private record Unchanged(FileStatus.Inode before, String path) {}

  StageScanner(StageBounds bounds, StageClock clock) {
    this.bounds = bounds;
    this.clock = clock;
  }

  /** Returns the changes, sorted by path. */
  List<PathChange> scan(List<StageLayer> layers) throws Rejection, IOException {
    for (StageLayer layer : layers) {
      try (StagedEntry after = layer.after();
          FileHandle before = layer.before()) {
        visit(layer, RawNames.ofHandle(layer.point()), after, before, 0);
      }
    }
    if (!orphans.isEmpty()
        && changes.stream()
            .noneMatch(change -> change.before() != null && change.before().stat().isFile())) {
      throw ChangeError.conflict(orphans.get(0));
    }
    changes.replaceAll(this::linkToUnchanged);
    changes.sort(Comparator.comparing(PathChange::path));
    return changes;
  }

  private void visit(
      StageLayer layer,
      String path,
      @Nullable StagedEntry after,
      @Nullable FileHandle before,
      int depth)
      throws Rejection, IOException {
    if (depth > Snapshot.DEEPEST) {
      throw new Rejection(
          ChangeError.TOO_MANY_CHANGES,
          RawNames.shown(path)
              + " lies over "
              + Snapshot.DEEPEST
              + " folders deep, so nothing was kept. Make the tree flatter.");
    }
    boolean isFolder = after != null && after.file().stat().isFolder();
    boolean wasFolder = before != null && before.stat().isFolder();
    if (wasFolder
        && bounds.fixed().contains(path)
        && (after == null || !after.continuesFolder(path))) {
      throw immovable(path);
    }
    int earlier = changes.size();
    if (isFolder || wasFolder) {
      visitChildren(layer, path, isFolder ? after : null, wasFolder ? before : null, depth);
    }
    boolean changedBelow = changes.size() > earlier;
    if (after != null && before != null && isFolder && wasFolder) {
      compareFolders(layer, path, after, before, changedBelow);
    } else if (after != null && before != null && !isFolder && !wasFolder) {
      compareFiles(layer, path, after, before);
    } else if (isFolder
        && before == null
        && !bounds.isGranted(path)
        && bounds.isScaffolding(path)) {
      if (changedBelow) {
        add(layer, path, Role.CHANGED, after, null);
      }
    } else if (after != null || before != null) {
      addIfGranted(layer, path, Role.CHANGED, after, before);
    }
  }

  private void visitChildren(
      StageLayer layer,
      String path,
      @Nullable StagedEntry after,
      @Nullable FileHandle before,
      int depth)
      throws Rejection, IOException {
    Set<String> names =
        after == null
            ? new TreeSet<>(requireNonNull(before).names())
            : after.names(before, bounds.isGranted(path));
    List<String> wanted = bounds.namesTowardsGrants(path);
    names.addAll(wanted);
    if (depth == 0 && path.equals("/tmp") && !bounds.isGranted(path)) {
      // This is also the script's scratch folder.
      names.retainAll(wanted);
    }
    for (String name : names) {
      String below = path + "/" + name;
      if (!bounds.ignored().contains(below)) {
        try (StagedEntry staged = after == null ? null : after.child(name);
            FileHandle old =
                before == null || layer.startedWithout(below) ? null : before.child(name)) {
          visit(layer, below, staged, old, depth + 1);
        }
      }
    }
  }

  private void compareFolders(
      StageLayer layer, String path, StagedEntry after, FileHandle before, boolean changedBelow)
      throws Rejection, IOException {
    SnapshotEntry staged = OverlayLayer.describe(after.file());
    if (!staged.hasSameMetadata(OverlayLayer.describe(before))) {
      addIfGranted(layer, path, Role.CHANGED, after, before);
    } else if (changedBelow
        || (bounds.isGranted(path)
            && !bounds.fixed().contains(path)
            && !staged.stat().modified().equals(before.stat().modified()))) {
      try (FileHandle now = FileHandle.find(path)) {
        // A change time with no new modification time: another program has put this folder here.
        if (now == null
            || !now.stat().isFolder()
            || (changedBelow
                && layer instanceof OverlayLayer
                && clock.isDuringJob(now.changed())
                && !now.changed().equals(now.stat().modified()))) {
          throw ChangeError.conflict(path);
        } else if (!clock.isDuringJob(now.stat().modified())) {
          append(new PathChange(path, Role.FOLDER_TIME, SnapshotEntry.of(now), staged, "", false));
        }
      }
    }
  }

  private void compareFiles(StageLayer layer, String path, StagedEntry after, FileHandle before)
      throws Rejection, IOException {
    FileHandle file = after.file();
    if ((after.isOnDevice() && file.stat().inode().equals(before.stat().inode()))
        || layer.isUntouchedCopy(path, file)) {
      return;
    }
    boolean granted = bounds.isGranted(path);
    boolean same =
        OverlayLayer.describe(file).hasSameMetadata(OverlayLayer.describe(before))
            && (file.stat().modified().equals(before.stat().modified())
                || (file.stat().isLink() && !granted))
            && FileBytes.same(file, before);
    if (!same) {
      addIfGranted(layer, path, Role.CHANGED, after, before);
    } else if (granted
        && (file.stat().hasOtherNames() || before.stat().hasOtherNames())
        && !staysSameFile(path, after, before)) {
      addIfGranted(layer, path, Role.RELINKED, after, before);
    }
  }

  /**
   * Pairs each staged file with at most one of the device's, so that names stay linked as the
   * script left them.
   */
  private boolean staysSameFile(String path, StagedEntry after, FileHandle before)
      throws IOException {
    Unchanged pair = unchanged.get(after.file().stat().inode());
    if (pair == null && after.mayBe(before) && claimed.add(before.stat().inode())) {
      unchanged.put(after.file().stat().inode(), new Unchanged(before.stat().inode(), path));
      return true;
    }
    return pair != null && pair.before().equals(before.stat().inode());
  }

  private PathChange linkToUnchanged(PathChange change) {
    Unchanged pair = change.after() == null ? null : unchanged.get(change.after().stat().inode());
    return pair == null
        ? change
        : new PathChange(
            change.path(), change.role(), change.before(), change.after(), pair.path(), true);
  }

  private void addIfGranted(
      StageLayer layer,
      String path,
      Role role,
      @Nullable StagedEntry after,
      @Nullable FileHandle before)
      throws Rejection, IOException {
    if (!bounds.isGranted(path)) {
      throw new Rejection(
          ChangeError.OUTSIDE_GRANT,
          "it changed "
              + RawNames.shown(path.isEmpty() ? "/" : path)
              + ", which no write grant covers, so nothing was kept. Add that path or its folder to %wpkg-needs, or use /tmp for scratch files.");
    } else if (before != null && before.stat().isLink() && bounds.fixed().contains(path)) {
      throw immovable(path);
    }
    add(layer, path, role, after, before);
  }

  private void add(
      StageLayer layer,
      String path,
      Role role,
      @Nullable StagedEntry after,
      @Nullable FileHandle before)
      throws Rejection, IOException {
    try (FileHandle now = FileHandle.find(path)) {
      if (layer.changedMeanwhile(before, now, clock)) {
        if (now != null) {
          ChangeError.requireNotInUse(now);
        }
        throw ChangeError.conflict(path);
      }
      SnapshotEntry old = now == null ? null : SnapshotEntry.of(now);
      if (after == null) {
        append(new PathChange(path, role, old, null, "", false));
        return;
      }
      FileHandle file = after.file();
      if (now == null
          && !after.isOnDevice()
          && file.stat().isFile()
          && !file.stat().hasOtherNames()
          && OverlayLayer.isCopiedUp(file)) {
        orphans.add(path);
      }
      // A file below a renamed folder is copied, or its old name in the undo record would be a
      // second link.
      append(
          new PathChange(
              path,
              role,
              old,
              OverlayLayer.describe(file),
              file.path(),
              !after.isOnDevice() || file.stat().hasOtherNames()));
    }
  }

  private void append(PathChange change) throws Rejection {
    changes.add(change);
    if (changes.size() > MOST_CHANGES) {
      throw new Rejection(
          ChangeError.TOO_MANY_CHANGES,
          "it changed more than "
              + MOST_CHANGES
              + " paths, so nothing was kept. Split it, or raise -Xmx in WPKG_JAVA_OPTS.");
    }
  }

  private static Rejection immovable(String path) {
    return new Rejection(
        ChangeError.OUTSIDE_GRANT,
        "it moved or replaced "
            + RawNames.shown(path)
            + ", which leads to a mounted file system or to wpkg's own folders, so nothing was kept. Leave it in place.");
  }
}
