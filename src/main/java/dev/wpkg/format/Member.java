package dev.wpkg.format;

/**
 * One header of an archive, not yet judged.
 *
 * @param target of a symbolic or hard link, otherwise ""
 */
record Member(String name, Kind kind, int mode, long size, String target) {
  enum Kind {
    FILE,
    FOLDER,
    LINK,
    HARD_LINK,
    SPECIAL
  }
}
