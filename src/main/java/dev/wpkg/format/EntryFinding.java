package dev.wpkg.format;

import dev.wpkg.api.Internal;

/** Something about an entry that is no reason to refuse it, but may surprise its author. */
@Internal
public enum EntryFinding {
  /** It belongs to a user or group that is neither root nor the author. */
  OWNER,
  SETUID,
  SETGID,
  STICKY,
  CAPABILITIES,
  ACL,
  /** A program with the mode 0666, which tools on Windows give every file. */
  NOT_EXECUTABLE,
  /** A shell script with CRLF, other than on its {@code #!} line. */
  CRLF_SCRIPT,
  /** Any other text with CRLF. It matters only if a command runs it. */
  CRLF_TEXT,
  /** A script that starts with a byte-order mark. */
  MARKED_SCRIPT,
  TAR_NAME_NOT_UTF8,
  ZIP_NAME_NOT_UTF8,
  MANIFEST_NOT_UTF8,
  /** The manifest has a {@code #!} line above its first tag. */
  MANIFEST_SHEBANG,
  /** In a package with no signature, it has the name of one in other letter case. */
  MISNAMED_SIGNATURE,
  PRIVATE_KEY
}
