package dev.wpkg.format.archive;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Failures;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.InterruptedIOException;

/** A {@link Rejection} on its way up through streams, which can only throw IOException. */
@Internal
public final class ArchiveDamage extends IOException {
  private static final long serialVersionUID = 1;

  private final Rejection rejection;

  ArchiveDamage(Rejection rejection) {
    super(rejection.getMessage());
    this.rejection = rejection;
  }

  ArchiveDamage(String code, String message) {
    this(new Rejection(code, message));
  }

  static ArchiveDamage empty() {
    return new ArchiveDamage("empty", "the file is empty. Send it again.");
  }

  static ArchiveDamage truncated() {
    return new ArchiveDamage(
        "truncated",
        "the archive is truncated: it ends before its last part. Send it again, whole.");
  }

  public static ArchiveDamage corrupt(String problem) {
    return new ArchiveDamage(
        "corrupt",
        "the archive is corrupt: "
            + Printable.line(problem)
            + ". Send it again, in binary mode, or pack it anew.");
  }

  static ArchiveDamage unsupported(String problem) {
    return new ArchiveDamage(
        "unsupported-archive", problem + ". Pack it with wpkg pack, or with tar -czf.");
  }

  /**
   * Names what a decoder threw. A failure of the disk is no fault of the package, and stays what it
   * is.
   *
   * @param ranOut whether the decoder had met the end of its input
   */
  static IOException of(Exception failure, boolean ranOut) {
    for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
      if (cause instanceof ArchiveDamage
          || cause instanceof FileRange.Unreadable
          || cause instanceof InterruptedIOException) {
        return (IOException) cause;
      }
    }
    // A decoder may quote a whole header.
    String reason = Excerpt.cut(Failures.reason(failure));
    return ranOut ? truncated() : corrupt(reason.replaceFirst("\\.$", ""));
  }

  public Rejection rejection() {
    return rejection;
  }

  /** Tells whether more bytes at the end of the file could mend it. */
  public boolean endsEarly() {
    return rejection.code().equals("empty") || rejection.code().equals("truncated");
  }
}
