package dev.wpkg.job;

import dev.wpkg.api.Internal;
import java.io.IOException;

/**
 * The server is there, and would not take or give one file. A delivery that meets this is tried
 * again, but later ones to its address do not wait for it.
 */
@Internal
public final class FileRefused extends IOException {
  private static final long serialVersionUID = 1;

  public FileRefused(String message) {
    super(message);
  }

  public FileRefused(String message, Throwable cause) {
    super(message, cause);
  }
}
