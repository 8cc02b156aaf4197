package dev.wpkg.format.archive;

import dev.wpkg.api.Internal;

/**
 * One header of an archive, not yet judged.
 *
 * @param target of a symbolic or hard link, otherwise ""
 */
@Internal
public record ArchiveMember(String name, Kind kind, int mode, long size, String target) {
  public enum Kind {
    FILE,
    FOLDER,
    LINK,
    HARD_LINK,
    SPECIAL
  }
}
