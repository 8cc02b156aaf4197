package dev.wpkg.sandbox.commit;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.undo.Snapshot;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Turns the record of a committed transaction into the changes that take it back. */
@Internal
public final class Revert {
  /** A larger file counts as the same while its size and time are. */
  private static final int LARGEST_HASHED = 1 << 20;

  private final Consumer<String> notes;
  private final List<PathChange> reversed = new ArrayList<>();

  /** The paths that the revert deletes. */
  private final Set<String> deleted = new HashSet<>();

  private Revert(Consumer<String> notes) {
    this.notes = notes;
  }

  /**
   * Returns the changes for a {@link Commit}.
   *
   * @throws Rejection {@code conflict} if a path is no longer as the transaction left it
   */
  public static List<PathChange> plan(ChangeRecord record, Consumer<String> notes)
      throws Rejection, IOException {
    if (!record.exists()) {
      return List.of();
    }
    List<PathChange> changes = record.changes();
    List<String> digests = record.digests();
    Revert revert = new Revert(notes);
    try (FileHandle old = record.oldFiles()) {
      for (int i = changes.size() - 1; i >= 0; i--) {
        revert.reverse(changes.get(i), digests.get(i), old.path() + "/" + i);
      }
    }
    revert.reversed.sort(Comparator.comparing(PathChange::path));
    return revert.reversed;
  }

  /** Returns what tells a later change to this entry. */
  static String digest(@Nullable FileHandle file) throws IOException {
    if (file == null) {
      return "";
    }
    SnapshotEntry entry = SnapshotEntry.of(file);
    FileStatus stat = entry.stat();
    String content =
        !stat.isFile()
            ? entry.target()
            : stat.size() > LARGEST_HASHED
                ? stat.size() + " " + stat.modified()
                : Hashes.sha256Hex(FileBytes.head(file, LARGEST_HASHED));
    return Hashes.sha256Hex(
        RawNames.bytes(
            stat.mode()
                + " "
                + stat.uid()
                + " "
                + stat.gid()
                + " "
                + entry.attributes()
                + " "
                + content));
  }

  private void reverse(PathChange change, String digest, String kept)
      throws Rejection, IOException {
    String path = change.path();
    try (FileHandle now = FileHandle.find(path)) {
      boolean isFolder = now != null && now.stat().isFolder();
      PathChange.Role role = change.role();
      if (role == PathChange.Role.FOLDER_TIME) {
        if (!isFolder) {
          throw changedSince(path);
        }
      } else if (role == PathChange.Role.DATABASE_JOURNAL
          && (now == null || now.stat().size() == 0 || path.endsWith("-shm"))) {
        // It holds nothing that the database lacks.
        role = PathChange.Role.RELINKED;
      } else if (!digest(now).equals(digest)) {
        if (!path.startsWith("/var/log/") || isFolder || change.becomesFolder()) {
          throw changedSince(path);
        }
        notes.accept(Rollback.keptLog(path));
        return;
      }
      if (now != null && isFolder && !change.wasFolder() && !emptyOut(now, 0)) {
        if (change.before() != null) {
          throw changedSince(path);
        }
        notes.accept(Rollback.keptFolder(path));
      } else if (now != null || change.before() != null) {
        // The record must stay as it is in case the revert fails, so only hard links are put back
        // themselves.
        boolean linkable = change.before() != null && change.before().stat().hasOtherNames();
        add(
            new PathChange(
                path,
                role,
                now == null ? null : SnapshotEntry.of(now),
                change.before(),
                kept,
                linkable));
      }
    }
  }

  /** Deletes the empty folders that others made below, and tells whether nothing else stays. */
  private boolean emptyOut(FileHandle folder, int depth) throws IOException {
    boolean empty = true;
    for (String name : folder.names()) {
      try (FileHandle child = folder.child(name)) {
        if (child == null || deleted.contains(child.path())) {
          continue;
        }
        if (child.stat().isFolder() && depth < Snapshot.DEEPEST && emptyOut(child, depth + 1)) {
          add(
              new PathChange(
                  child.path(), PathChange.Role.CHANGED, SnapshotEntry.of(child), null, "", false));
        } else {
          empty = false;
        }
      }
    }
    return empty;
  }

  private void add(PathChange change) {
    reversed.add(change);
    if (change.after() == null) {
      deleted.add(change.path());
    }
  }

  private static Rejection changedSince(String path) {
    return new Rejection(
        ChangeError.CONFLICT,
        RawNames.shown(path)
            + " has changed since that job, so nothing was reverted. Revert the later job first, or send a package with the files that you want.");
  }
}
