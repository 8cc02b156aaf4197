package dev.wpkg.format.archive;

import dev.wpkg.api.Internal;
import dev.wpkg.format.EntryFinding;
import java.util.Set;

/**
 * One header of an archive, not yet judged.
 *
 * @param target of a symbolic or hard link, otherwise ""
 * @param modeIsGuessed whether the archive states no mode, as a zip from Windows does not
 * @param findings what only the container knows
 */
@Internal
public record ArchiveMember(
    String name,
    Kind kind,
    int mode,
    long size,
    String target,
    boolean modeIsGuessed,
    Owner owner,
    Set<EntryFinding> findings) {
  public enum Kind {
    FILE,
    FOLDER,
    LINK,
    HARD_LINK,
    SPECIAL
  }

  /** The user and group that the archive names; root if it names none. */
  public record Owner(long uid, long gid) {
    public static final Owner ROOT = new Owner(0, 0);
  }
}
