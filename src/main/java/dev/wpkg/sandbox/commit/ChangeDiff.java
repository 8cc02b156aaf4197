package dev.wpkg.sandbox.commit;

import dev.wpkg.api.Internal;
import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import dev.wpkg.sandbox.undo.UnifiedDiff;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Shows changes that are not yet committed as a unified diff. */
@Internal
public final class ChangeDiff {
  private ChangeDiff() {}

  /** Without {@code withSecrets}, it shows only files that every user of the device may read. */
  public static String of(List<PathChange> changes, boolean withSecrets) throws IOException {
    UnifiedDiff diff = new UnifiedDiff(0);
    for (PathChange change : changes) {
      if (change.role() != PathChange.Role.CHANGED) {
        continue;
      }
      if (diff.isFull()
          || (!withSecrets && (isPrivate(change.before()) || isPrivate(change.after())))) {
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

  private static boolean isFile(@Nullable SnapshotEntry entry) {
    return entry != null && entry.stat().isFile();
  }

  private static boolean isPrivate(@Nullable SnapshotEntry entry) {
    return entry != null && entry.stat().isFile() && (entry.stat().mode() & 04) == 0;
  }
}
