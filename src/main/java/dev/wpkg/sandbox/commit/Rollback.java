package dev.wpkg.sandbox.commit;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Failures;
import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.Folders;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.undo.Snapshot;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Takes back a {@link Commit}, however far it got. It goes by what it finds and keeps no state, so
 * it can be cut off anywhere and started again. It touches only the transaction's own paths, and
 * deletes no file that another program has made.
 */
@Internal
public final class Rollback {
  private final ChangeRecord record;
  private final List<PathChange> changes;
  private final Checkpoints checkpoints;
  private final Consumer<String> notes;
  private final Path aside;
  private final List<String> digests;
  private final FilePlacer placer = new FilePlacer();

  private Rollback(ChangeRecord record, Path aside, Checkpoints checkpoints, Consumer<String> notes)
      throws IOException {
    this.aside = aside;
    this.digests = digestsOf(record);
    this.record = record;
    this.changes = record.changes();
    this.checkpoints = checkpoints;
    this.notes = notes;
  }

  /**
   * Durable on return.
   *
   * @param aside gets the job's files that another program has written to since the commit
   * @param notes is told of those, and of what was left in place
   */
  public static void run(
      ChangeRecord record, Path aside, Checkpoints checkpoints, Consumer<String> notes)
      throws IOException {
    if (record.exists()) {
      new Rollback(record, aside, checkpoints, notes).run();
    }
  }

  private void run() throws IOException {
    for (int i = 0; i < changes.size(); i++) {
      try (FileHandle folder = FileHandle.find(RawNames.parent(changes.get(i).path()))) {
        if (folder != null) {
          folder.remove(record.temporaryName(i));
        }
      }
    }
    if (record.hasSwitched()) {
      for (int i = 0; i < digests.size(); i++) {
        saveIfWrittenSince(i);
      }
      // What was added goes first, which frees room.
      for (int i = changes.size() - 1; i >= 0; i--) {
        removeAddition(i);
      }
      try (FileHandle old = record.oldFiles()) {
        noteSurvivors(old);
        for (int i = 0; i < changes.size(); i++) {
          restore(i, old);
        }
      }
    }
    for (int i = changes.size() - 1; i >= 0; i--) {
      restoreFolder(changes.get(i));
    }
    record.flush(changes);
    checkpoints.reach();
  }

  private void saveIfWrittenSince(int index) throws IOException {
    PathChange change = changes.get(index);
    String name = index + "-" + RawNames.name(change.path());
    try (FileHandle now = FileHandle.find(change.path());
        FileHandle old = record.oldFiles();
        FileHandle kept = old.child(Integer.toString(index))) {
      if (now == null
          || !now.stat().isFile()
          || now.stat().size() == 0
          || change.isGrownLog(now)
          || change.path().endsWith("-shm")
          || Revert.digest(now).equals(digests.get(index))
          || (kept != null && kept.stat().isFile() && FileBytes.same(now, kept))) {
        return;
      }
      String note =
          "Another program had written to " + RawNames.shown(change.path()) + " since the commit. ";
      try (FileHandle folder = FileHandle.folder(Folders.createPrivate(aside))) {
        name = name.substring(0, Math.min(name.length(), 255));
        folder.unlink(name, false);
        new FilePlacer()
            .place(now, SnapshotEntry.of(now), !placer.mustRewrite(change), folder, name);
        notes.accept(note + "That version is in " + aside + ".");
      } catch (IOException e) {
        Folders.delete(aside.resolve(RawNames.shown(name)));
        notes.accept(note + "That version could not be saved: " + Failures.reason(e) + ".");
      }
    }
  }

  /** A commit that was cut off has no digests, or only some. */
  private static List<String> digestsOf(ChangeRecord record) {
    try {
      return record.digests();
    } catch (IOException incomplete) {
      return List.of();
    }
  }

  private void removeAddition(int index) throws IOException {
    PathChange change = changes.get(index);
    String name = RawNames.name(change.path());
    try (FileHandle folder = FileHandle.find(RawNames.parent(change.path()));
        FileHandle now = folder == null || name.isEmpty() ? null : folder.child(name)) {
      if (folder == null
          || now == null
          || change.role() == PathChange.Role.FOLDER_TIME
          || change.isGrownLog(now)
          || (change.before() != null && change.wasFolder() == now.stat().isFolder())) {
        return;
      }
      checkpoints.reach();
      if (!now.stat().isFolder()) {
        folder.unlink(name, false);
      } else if (!holdsFiles(now, 0)) {
        folder.remove(name);
      } else if (change.before() == null) {
        notes.accept(keptFolder(change.path()));
      } else {
        String aside = record.temporaryName(index) + ".kept";
        folder.rename(name, aside);
        notes.accept(
            "Another program's files in "
                + RawNames.shown(change.path())
                + " are now in "
                + aside
                + " beside it.");
      }
    }
  }

  /** Where the old files are copies, a name that was never replaced still leads to the original. */
  private void noteSurvivors(FileHandle old) throws IOException {
    for (int i = 0; i < changes.size(); i++) {
      PathChange change = changes.get(i);
      if (change.before() != null && change.before().stat().hasOtherNames()) {
        try (FileHandle now = FileHandle.find(change.path());
            FileHandle kept = old.child(Integer.toString(i))) {
          if (kept != null && isOriginal(change, now, kept)) {
            placer.noteCopy(kept, change.path());
          }
        }
      }
    }
  }

  private void restore(int index, FileHandle old) throws IOException {
    PathChange change = changes.get(index);
    SnapshotEntry before = change.before();
    try (FileHandle now = FileHandle.find(change.path())) {
      if (before == null || (change.wasFolder() && now != null)) {
        return;
      } else if (change.isGrownLog(now)) {
        notes.accept(keptLog(change.path()));
        return;
      }
      checkpoints.reach();
      try (FileHandle folder = FileHandle.require(RawNames.parent(change.path()))) {
        if (change.wasFolder()) {
          try (FileHandle created =
              folder.create(RawNames.name(change.path()), before.stat(), "")) {
            if (change.role() == PathChange.Role.FOLDER_TIME) {
              before.applyTo(created);
            }
          }
          return;
        }
        try (FileHandle kept = FileHandle.require(old.path() + "/" + index)) {
          if (isOriginal(change, now, kept)) {
            return;
          } else if (now != null && placer.mustRewrite(change)) {
            FilePlacer.rewrite(change.path(), kept, before);
          } else {
            replace(index, kept, folder);
          }
        }
      }
    }
  }

  private void replace(int index, FileHandle kept, FileHandle folder) throws IOException {
    PathChange change = changes.get(index);
    String name = RawNames.name(change.path());
    String temporary = record.temporaryName(index);
    boolean copied;
    try {
      copied = placer.place(kept, requireNonNull(change.before()), true, folder, temporary);
    } catch (IOException e) {
      if (!Failures.isDiskFull(e)) {
        throw e;
      }
      // With no room for both, the job's file goes first.
      folder.unlink(temporary, false);
      folder.unlink(name, false);
      copied = placer.place(kept, requireNonNull(change.before()), true, folder, temporary);
    }
    if (copied && kept.stat().isFile()) {
      try (FileHandle copy = FileHandle.require(folder.path() + "/" + temporary)) {
        FileBytes.sync(copy);
      }
    }
    checkpoints.reach();
    folder.rename(temporary, name);
    if (copied) {
      placer.noteCopy(kept, change.path());
    }
  }

  private void restoreFolder(PathChange change) throws IOException {
    if (!change.wasFolder()) {
      return;
    }
    try (FileHandle folder = FileHandle.find(change.path())) {
      if (folder != null && folder.stat().isFolder()) {
        checkpoints.reach();
        if (change.role() == PathChange.Role.CHANGED && record.hasSwitched()) {
          requireNonNull(change.before()).applyTo(folder);
        } else {
          requireNonNull(change.before()).applyTimesTo(folder);
        }
      }
    }
  }

  /** A new file can get a deleted one's inode number, so a copy's bytes are compared too. */
  private static boolean isOriginal(PathChange change, @Nullable FileHandle now, FileHandle kept)
      throws IOException {
    return now != null
        && (now.stat().inode().equals(kept.stat().inode())
            || (change.isUntouched(now)
                && requireNonNull(change.before()).hasSameMetadata(SnapshotEntry.of(now))
                && FileBytes.same(now, kept)));
  }

  /** Tells whether anything but empty folders lies below. */
  private static boolean holdsFiles(FileHandle folder, int depth) throws IOException {
    for (String name : folder.names()) {
      try (FileHandle child = folder.child(name)) {
        if (child != null
            && (!child.stat().isFolder()
                || depth > Snapshot.DEEPEST
                || holdsFiles(child, depth + 1))) {
          return true;
        }
      }
    }
    return false;
  }

  static String keptFolder(String path) {
    return "The folder "
        + RawNames.shown(path)
        + " stays: it holds files that other programs wrote.";
  }

  static String keptLog(String path) {
    return "The log " + RawNames.shown(path) + " stays as it is: more has been written to it.";
  }
}
