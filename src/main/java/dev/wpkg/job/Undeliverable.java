package dev.wpkg.job;

import java.io.IOException;

/**
 * A delivery that would fail the same way every time. It is given up at once, with this message.
 */
public final class Undeliverable extends IOException {
  private static final long serialVersionUID = 1;

  public Undeliverable(String message) {
    super(message);
  }

  public Undeliverable(String message, Throwable cause) {
    super(message, cause);
  }
}
