package dev.wpkg.settings;

/** Wrong usage or settings. The message names the cause and the remedy; the exit code is 2. */
public final class UsageException extends RuntimeException {
  private static final long serialVersionUID = 1;

  public UsageException(String message) {
    super(message);
  }

  public UsageException(String message, Throwable cause) {
    super(message, cause);
  }
}
