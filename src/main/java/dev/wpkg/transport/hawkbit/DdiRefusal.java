package dev.wpkg.transport.hawkbit;

import java.io.IOException;

/** The server answered with a status other than 2xx. */
final class DdiRefusal extends IOException {
  private static final long serialVersionUID = 1;

  private final int status;
  private final boolean overQuota;

  DdiRefusal(String message, int status, boolean overQuota) {
    super(message);
    this.status = status;
    this.overQuota = overQuota;
  }

  int status() {
    return status;
  }

  /** Tells whether the body is at fault, so that waiting does not help and a smaller one may. */
  boolean isAboutBody() {
    return overQuota || status == 400 || status == 413;
  }

  /** Tells whether the same request may succeed later with nothing changed. */
  boolean isPassing() {
    return status >= 500 || status == 408 || status == 409 || (status == 429 && !overQuota);
  }
}
