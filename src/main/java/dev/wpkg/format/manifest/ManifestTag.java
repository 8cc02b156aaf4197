package dev.wpkg.format.manifest;

import dev.wpkg.api.Internal;
import java.util.Locale;

/** The tags of wpkg.pif. */
@Internal
public enum ManifestTag {
  VERSION,
  PREPARE,
  OUTPUT,
  REPLY,
  FORMAT,
  AUTH,
  NEEDS,
  CHECK,
  TIMEOUT,
  ID,
  SEQUENCE,
  EXPIRES,
  REQUIRE,
  STOP,
  RESTART,
  RELOAD,
  CONFIRM,
  REVERT,
  REPLY_KEY,
  KEEP,
  DELTA;

  /** Whether its lines are commands or text, in which blanks and {@code #} mean something. */
  boolean isVerbatim() {
    return this == PREPARE || this == OUTPUT || this == CHECK;
  }

  /** Whether it takes several lines, and may be repeated. */
  boolean isMultiLine() {
    return isVerbatim()
        || this == NEEDS
        || this == REPLY_KEY
        || this == REQUIRE
        || this == STOP
        || this == RESTART
        || this == RELOAD;
  }

  @Override
  public String toString() {
    return "%wpkg-" + name().toLowerCase(Locale.ROOT).replace('_', '-');
  }
}
