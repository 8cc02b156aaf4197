package dev.wpkg.fleet;

import java.io.IOException;

/** A failure that trying again would repeat. Its message names the remedy. */
final class Setback extends IOException {
  private static final long serialVersionUID = 1;

  private final String code;
  private final boolean rejection;

  private Setback(String code, String message, boolean rejection) {
    super(message);
    this.code = code;
    this.rejection = rejection;
  }

  Setback(String code, String message) {
    this(code, message, false);
  }

  /** The device was reached, and would not take the package. */
  static Setback rejected(String code, String message) {
    return new Setback(code, message, true);
  }

  static Setback login(Target target) {
    return new Setback(
        "login-refused",
        "the device refused the login. Give its "
            + (target.transport().equals("http") ? "token" : "password")
            + " in "
            + Options.secretVariable(target)
            + " or in the inventory.");
  }

  static Setback strange(String found) {
    return new Setback(
        "bad-answer", "expected a wpkg device, found " + found + ". Check the target's port.");
  }

  String code() {
    return code;
  }

  boolean isRejection() {
    return rejection;
  }
}
