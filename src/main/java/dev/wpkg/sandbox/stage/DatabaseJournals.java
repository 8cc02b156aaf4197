package dev.wpkg.sandbox.stage;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.Rejection;
import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.commit.ChangeError;
import dev.wpkg.sandbox.commit.PathChange;
import dev.wpkg.sandbox.commit.PathChange.Role;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * An SQLite database and the journal files beside it are one thing: a journal from another time
 * corrupts it.
 */
final class DatabaseJournals {
  private static final byte[] HEADER = "SQLite format 3\0".getBytes(UTF_8);

  private DatabaseJournals() {}

  /**
   * Adds the journals of each changed database, so that an undo restores or removes them with it.
   */
  static void addTo(List<PathChange> changes, StageBounds bounds) throws Rejection, IOException {
    List<String> databases = new ArrayList<>();
    for (PathChange change : changes) {
      if (isDatabase(change.before(), change.path())
          || isDatabase(change.after(), change.source())) {
        databases.add(change.path());
      }
    }
    Set<String> changed =
        databases.isEmpty()
            ? Set.of()
            : changes.stream().map(PathChange::path).collect(Collectors.toSet());
    for (String database : databases) {
      for (String path : List.of(database + "-journal", database + "-wal", database + "-shm")) {
        try (FileHandle now = changed.contains(path) ? null : FileHandle.find(path)) {
          if (now != null
              && now.stat().size() > 0
              && !path.endsWith("-shm")
              && !bounds.isGranted(path)) {
            try (FileHandle file = FileHandle.find(database)) {
              ChangeError.requireNotInUse(file != null ? file : now);
            }
            throw new Rejection(
                ChangeError.FILE_IN_USE,
                "it changes the database "
                    + RawNames.shown(database)
                    + ", part of which is in "
                    + RawNames.shown(RawNames.name(path))
                    + ", so nothing was kept. Grant the folder of both.");
          } else if (!changed.contains(path) && (now == null || now.stat().isFile())) {
            SnapshotEntry entry = now == null ? null : SnapshotEntry.of(now);
            changes.add(new PathChange(path, Role.DATABASE_JOURNAL, entry, entry, "", false));
          }
        }
      }
    }
    changes.sort(Comparator.comparing(PathChange::path));
  }

  private static boolean isDatabase(@Nullable SnapshotEntry entry, String path) throws IOException {
    if (entry == null
        || !entry.stat().isFile()
        || entry.stat().size() == 0
        || entry.stat().size() % 512 != 0
        || RawNames.name(path).length() > 240) {
      return false;
    }
    try (FileHandle file = FileHandle.find(path)) {
      return file != null
          && file.stat().isFile()
          && Arrays.equals(FileBytes.head(file, HEADER.length), HEADER);
    }
  }
}
