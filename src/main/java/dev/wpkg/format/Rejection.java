package dev.wpkg.format;

import static java.util.Objects.requireNonNull;

/**
 * Why a package does not run. The code is stable and listed in docs/reference/errors.md. The
 * message says what was expected, what was found and what to do; it reads on from "NAME.wpk
 * rejected: ".
 */
public final class Rejection extends Exception {
  private static final long serialVersionUID = 1;

  private final String code;

  public Rejection(String code, String message) {
    super(message);
    this.code = code;
  }

  public Rejection(String code, String message, Throwable cause) {
    super(message, cause);
    this.code = code;
  }

  public Rejection(ErrorCode code, String message) {
    this(code.code(), message);
  }

  public String code() {
    return code;
  }

  @Override
  public String getMessage() {
    return requireNonNull(super.getMessage());
  }
}
