package dev.wpkg.sandbox.commit;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import dev.wpkg.sandbox.undo.UnifiedDiff;
import java.io.IOException;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Shows changes that are not yet committed as a unified diff. */
@Internal
public final class ChangeDiff {
  private ChangeDiff() {}

  /**
   * Without {@code withSecrets}, it shows only files that every user of the device can reach and
   * read.
   */
  public static String of(List<PathChange> changes, boolean withSecrets) throws IOException {
    Set<String> closed = withSecrets ? Set.of() : closedFolders(changes);
    return of(
        changes,
        change ->
            withSecrets
                || (hasOpenMode(change)
                    && closed.stream()
                        .noneMatch(
                            folder -> RawNames.isWithin(RawNames.parent(change.path()), folder))));
  }

  /** For an unsigned job, whose grants every login has: only a file's own mode hides it. */
  public static String ofUnsigned(List<PathChange> changes) throws IOException {
    return of(changes, ChangeDiff::hasOpenMode);
  }

  private static String of(List<PathChange> changes, Predicate<PathChange> shown)
      throws IOException {
    UnifiedDiff diff = new UnifiedDiff(0);
    for (PathChange change : changes) {
      if (change.role() != PathChange.Role.CHANGED) {
        continue;
      }
      if (diff.isFull() || !shown.test(change)) {
        diff.addPrivate(change.path());
        continue;
      }
      try (FileHandle old = isFile(change.before()) ? FileHandle.find(change.path()) : null;
          FileHandle now = isFile(change.after()) ? FileHandle.require(change.source()) : null) {
        boolean same = old == null ? now == null : now != null && FileBytes.same(old, now);
        diff.add(
            change.path(),
            change.before(),
            change.after(),
            now,
            same
                ? null
                : () ->
                    old == null || !old.stat().isFile()
                        ? new byte[0]
                        : FileBytes.head(old, UnifiedDiff.LARGEST_FILE));
      }
    }
    return diff.text();
  }

  /** Returns the folders on the way to a change that others cannot enter, before it or after. */
  private static Set<String> closedFolders(List<PathChange> changes) throws IOException {
    Set<String> seen = new HashSet<>();
    Set<String> closed = new HashSet<>();
    for (PathChange change : changes) {
      if (change.becomesFolder() && (requireNonNull(change.after()).stat().mode() & 01) == 0) {
        closed.add(change.path());
      }
      for (String above = RawNames.parent(change.path());
          seen.add(above);
          above = RawNames.parent(above)) {
        try (FileHandle folder = FileHandle.find(above)) {
          if (folder != null && (folder.stat().mode() & 01) == 0) {
            closed.add(above);
          }
        }
      }
    }
    return closed;
  }

  private static boolean hasOpenMode(PathChange change) {
    return !isPrivate(change.before()) && !isPrivate(change.after());
  }

  private static boolean isFile(@Nullable SnapshotEntry entry) {
    return entry != null && entry.stat().isFile();
  }

  private static boolean isPrivate(@Nullable SnapshotEntry entry) {
    return entry != null && entry.stat().isFile() && (entry.stat().mode() & 04) == 0;
  }
}
