package dev.wpkg.sandbox.commit;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Chores;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.Libc;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Puts changes on the device. If it throws, or is cut off anywhere, {@link Rollback} takes back
 * what it did.
 *
 * <p>All that needs room comes first and shows nothing: the old files are kept, and the new ones
 * are built under hidden names and flushed. Only then does each take its name, by a rename.
 */
@Internal
public final class Commit {
  private final List<PathChange> changes;
  private final ChangeRecord record;
  private final Checkpoints checkpoints;
  private final FilePlacer placer = new FilePlacer();

  /** Where each new folder is being built. What it holds takes its name with it. */
  private final Map<String, String> newFolders = new HashMap<>();

  /** On an overlay, a link to a lower file with several names copies it up under a new number. */
  private final Map<String, Long> keptInodes = new HashMap<>();

  private Commit(List<PathChange> changes, ChangeRecord record, Checkpoints checkpoints)
      throws IOException {
    this.changes = changes;
    this.record = record;
    this.checkpoints = checkpoints;
  }

  /**
   * Durable on return.
   *
   * @param changes sorted by path, which puts each folder before what it holds
   * @throws Rejection {@code conflict} or {@code file-in-use}
   */
  public static void apply(List<PathChange> changes, ChangeRecord record, Checkpoints checkpoints)
      throws Rejection, IOException {
    apply(changes, record, checkpoints, () -> {});
  }

  /** The same, with something to do while the device still has all its old files. */
  public static void apply(
      List<PathChange> changes,
      ChangeRecord record,
      Checkpoints checkpoints,
      Chores.Chore beforeSwitch)
      throws Rejection, IOException {
    new Commit(changes, record, checkpoints).run(beforeSwitch);
  }

  private void run(Chores.Chore beforeSwitch) throws Rejection, IOException {
    requireUntouched();
    checkpoints.reach();
    record.create(changes);
    keepOldFiles();
    buildNewFiles();
    record.flush(changes);
    beforeSwitch.run();
    requireUntouched();
    checkpoints.reach();
    record.markSwitching();
    switchOver();
    List<String> digests = new ArrayList<>();
    for (PathChange change : changes) {
      try (FileHandle now = FileHandle.find(change.path())) {
        digests.add(Revert.digest(now));
      }
    }
    checkpoints.reach();
    record.writeDigests(digests);
    record.flush(changes);
    checkpoints.reach();
  }

  private void requireUntouched() throws Rejection, IOException {
    for (PathChange change : changes) {
      try (FileHandle now = FileHandle.find(change.path())) {
        if (now != null) {
          ChangeError.requireNotInUse(now);
        }
        Long inode = keptInodes.get(change.path());
        if (!(inode == null ? change.isUntouched(now) : change.isUntouched(now, inode))) {
          throw ChangeError.conflict(change.path());
        }
      }
    }
  }

  private void keepOldFiles() throws IOException {
    FilePlacer keeper = new FilePlacer();
    try (FileHandle old = record.oldFiles()) {
      for (int i = 0; i < changes.size(); i++) {
        PathChange change = changes.get(i);
        if (change.before() != null && !change.wasFolder()) {
          checkpoints.reach();
          boolean staysInUse =
              change.role() == PathChange.Role.DATABASE_JOURNAL || keeper.mustRewrite(change);
          try (FileHandle file = FileHandle.require(change.path())) {
            boolean untouched = change.isUntouched(file);
            keeper.place(file, change.before(), !staysInUse, old, Integer.toString(i));
            file.refresh();
            if (untouched && !change.isUntouched(file)) {
              keptInodes.put(change.path(), file.stat().inode().number());
            }
          }
        }
      }
    }
  }

  private void buildNewFiles() throws IOException {
    for (int i = 0; i < changes.size(); i++) {
      PathChange change = changes.get(i);
      if (!change.places() || placer.mustRewrite(change)) {
        continue;
      }
      checkpoints.reach();
      SnapshotEntry after = requireNonNull(change.after());
      String parent = RawNames.parent(change.path());
      String name =
          newFolders.containsKey(parent) ? RawNames.name(change.path()) : record.temporaryName(i);
      try (FileHandle folder = FileHandle.require(newFolders.getOrDefault(parent, parent))) {
        if (change.becomesFolder()) {
          try (FileHandle created = folder.create(name, after.stat(), "")) {
            newFolders.put(change.path(), created.path());
          }
        } else {
          try (FileHandle source = FileHandle.require(change.source())) {
            placer.place(source, after, change.linkable(), folder, name);
          }
        }
      }
    }
    for (int i = changes.size() - 1; i >= 0; i--) {
      String built = newFolders.get(changes.get(i).path());
      if (built != null) {
        try (FileHandle folder = FileHandle.require(built)) {
          requireNonNull(changes.get(i).after()).applyTo(folder);
        }
      }
    }
  }

  /**
   * What is new comes before anything goes, so that a running program finds what it needs for
   * longest.
   */
  private void switchOver() throws Rejection, IOException {
    for (int i = 0; i < changes.size(); i++) {
      if (!changes.get(i).removes()) {
        takeName(i);
      }
    }
    for (int i = changes.size() - 1; i >= 0; i--) {
      if (changes.get(i).removes()) {
        remove(changes.get(i));
        takeName(i);
      }
    }
    for (int i = changes.size() - 1; i >= 0; i--) {
      PathChange change = changes.get(i);
      if (change.wasFolder() && change.becomesFolder()) {
        checkpoints.reach();
        try (FileHandle folder = FileHandle.require(change.path())) {
          if (change.role() == PathChange.Role.CHANGED) {
            requireNonNull(change.after()).applyTo(folder);
          } else {
            requireNonNull(change.after()).applyTimesTo(folder);
          }
        }
      }
    }
  }

  private void takeName(int index) throws IOException {
    PathChange change = changes.get(index);
    String parent = RawNames.parent(change.path());
    if (!change.places() || newFolders.containsKey(parent)) {
      return;
    }
    checkpoints.reach();
    if (placer.mustRewrite(change)) {
      try (FileHandle source = FileHandle.require(change.source())) {
        FilePlacer.rewrite(change.path(), source, requireNonNull(change.after()));
      }
      return;
    }
    try (FileHandle folder = FileHandle.require(parent)) {
      folder.rename(record.temporaryName(index), RawNames.name(change.path()));
      // A rename between two names of one file leaves both.
      folder.unlink(record.temporaryName(index), false);
    }
  }

  private void remove(PathChange change) throws Rejection, IOException {
    checkpoints.reach();
    try (FileHandle folder = FileHandle.require(RawNames.parent(change.path()))) {
      folder.unlink(RawNames.name(change.path()), change.wasFolder());
    } catch (FileHandle.Failure e) {
      if (e.is(Libc.ENOTEMPTY)) {
        throw ChangeError.conflict(change.path());
      }
      throw e;
    }
  }
}
