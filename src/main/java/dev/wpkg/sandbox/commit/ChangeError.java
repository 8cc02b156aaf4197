package dev.wpkg.sandbox.commit;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ErrorCode;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.RawNames;
import dev.wpkg.os.Writers;

/** Why a change was not committed or reverted. */
@Internal
public enum ChangeError implements ErrorCode {
  CONFLICT,
  FILE_IN_USE,
  OUTSIDE_GRANT,
  TOO_MANY_CHANGES,
  CANNOT_REVERT;

  /** Returns the failure for a path that another program changed. */
  public static Rejection conflict(String path) {
    return new Rejection(
        CONFLICT,
        "another program changed "
            + RawNames.shown(path)
            + " while the job changed it too, so nothing was kept. Send it again, or stop that program with %wpkg-stop.");
  }

  /**
   * Throws if a process has the file open for writing: it would go on writing to the replaced one.
   */
  public static void requireNotInUse(FileHandle file) throws Rejection {
    if (file.isOpenForWriting()) {
      throw new Rejection(
          FILE_IN_USE,
          "it changes "
              + RawNames.shown(file.path())
              + ", which "
              + Writers.describeHolder(RawNames.path(file.path()))
              + " has open for writing, so nothing was kept. Name that service in %wpkg-stop.");
    }
  }
}
