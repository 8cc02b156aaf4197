package dev.wpkg.format;

import dev.wpkg.os.Failures;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.InterruptedIOException;

/** A {@link Rejection} on its way up through streams, which can only throw IOException. */
final class Damage extends IOException {
  private static final long serialVersionUID = 1;

  private final Rejection rejection;

  Damage(Rejection rejection) {
    super(rejection.getMessage());
    this.rejection = rejection;
  }

  Damage(String code, String message) {
    this(new Rejection(code, message));
  }

  static Damage empty() {
    return new Damage("empty", "the file is empty. Send it again.");
  }

  static Damage truncated() {
    return new Damage(
        "truncated",
        "the archive is truncated: it ends before its last part. Send it again, whole.");
  }

  static Damage corrupt(String problem) {
    return new Damage(
        "corrupt",
        "the archive is corrupt: "
            + Printable.line(problem)
            + ". Send it again, in binary mode, or pack it anew.");
  }

  static Damage unsupported(String problem) {
    return new Damage(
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
      if (cause instanceof Damage
          || cause instanceof FileRange.Unreadable
          || cause instanceof InterruptedIOException) {
        return (IOException) cause;
      }
    }
    // A decoder may quote a whole header.
    String reason = Excerpt.cut(Failures.reason(failure));
    return ranOut ? truncated() : corrupt(reason.replaceFirst("\\.$", ""));
  }

  Rejection rejection() {
    return rejection;
  }

  /** Tells whether more bytes at the end of the file could mend it. */
  boolean endsEarly() {
    return rejection.code().equals("empty") || rejection.code().equals("truncated");
  }
}
