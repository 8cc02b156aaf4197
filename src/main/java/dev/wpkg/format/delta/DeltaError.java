package dev.wpkg.format.delta;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ErrorCode;
import dev.wpkg.format.Rejection;

/** Why a delta gives no package. */
@Internal
public enum DeltaError implements ErrorCode {
  BASE_MISSING,
  BAD_DELTA;

  public static Rejection bad(String problem) {
    return new Rejection(
        BAD_DELTA,
        "it is a delta, and "
            + problem
            + ". Make it again with wpkg pack --base, or send the full package.");
  }
}
