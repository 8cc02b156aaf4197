package dev.wpkg.sandbox.commit;

import dev.wpkg.api.Internal;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.Change;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * What a transaction does to one path. Paths are raw, as {@link FileHandle} has them.
 *
 * @param before what is on the device, or null for nothing
 * @param source the file that holds what {@code after} describes
 * @param linkable whether the source itself may be put in place, rather than a copy
 */
@Internal
public record PathChange(
    String path,
    Role role,
    @Nullable SnapshotEntry before,
    @Nullable SnapshotEntry after,
    String source,
    boolean linkable) {
  /** Why the path is part of the transaction. Records store these names. */
  public enum Role {
    /** It was created, modified or deleted. */
    CHANGED,
    /** It holds the same, but is a hard link of other names than before. */
    RELINKED,
    /** A folder of which only the time changes. */
    FOLDER_TIME,
    /**
     * The journal of a changed SQLite database. The commit leaves it, and an undo restores it with
     * the database.
     */
    DATABASE_JOURNAL
  }

  boolean wasFolder() {
    return before != null && before.stat().isFolder();
  }

  boolean becomesFolder() {
    return after != null && after.stat().isFolder();
  }

  /** Tells whether the commit puts a new file, link or folder there. */
  boolean places() {
    return after != null && role != Role.DATABASE_JOURNAL && !(wasFolder() && becomesFolder());
  }

  /** Tells whether the old entry has to go first, since no rename can replace it. */
  boolean removes() {
    return before != null
        && role != Role.DATABASE_JOURNAL
        && (after == null || wasFolder() != becomesFolder());
  }

  /** Tells whether {@code now} is still the entry that {@code before} describes. */
  boolean isUntouched(@Nullable FileHandle now) {
    return isUntouched(now, before == null ? 0 : before.stat().inode().number());
  }

  /** The same, for a file whose inode number is known to be {@code inode} by now. */
  boolean isUntouched(@Nullable FileHandle now, long inode) {
    if (before == null || now == null) {
      return before == null && now == null;
    }
    FileStatus was = before.stat();
    FileStatus is = now.stat();
    // Device numbers can change with a reboot.
    return was.type() == is.type()
        && (was.isFolder()
            || (inode == is.inode().number()
                && was.size() == is.size()
                && was.modified().equals(is.modified())
                && was.mode() == is.mode()));
  }

  /**
   * Tells whether {@code now} is a log to which more was written. Taking it back would lose those
   * lines.
   */
  boolean isGrownLog(@Nullable FileHandle now) {
    return path.startsWith("/var/log/")
        && now != null
        && now.stat().isFile()
        && after != null
        && now.stat().size() > after.stat().size()
        && !isUntouched(now);
  }

  /** Tells {@code listener} of the changes that a receipt lists. */
  public static void report(List<PathChange> changes, Consumer<Change> listener) {
    for (PathChange change : changes) {
      if (change.role == Role.CHANGED) {
        Change.Kind kind =
            change.before == null
                ? Change.Kind.CREATED
                : change.after == null ? Change.Kind.DELETED : Change.Kind.MODIFIED;
        listener.accept(
            new Change(RawNames.path(change.path + (change.path.isEmpty() ? "/" : "")), kind));
      }
    }
  }
}
