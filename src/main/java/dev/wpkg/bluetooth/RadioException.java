package dev.wpkg.bluetooth;

import java.io.IOException;

/** A failure with its code in the control protocol: a {@link Fault}'s, or a layer's own. */
public final class RadioException extends IOException {
  private static final long serialVersionUID = 1;

  private final int code;

  public RadioException(int code, String message) {
    super(message);
    this.code = code;
  }

  public int code() {
    return code;
  }
}
