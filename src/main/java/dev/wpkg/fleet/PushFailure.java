package dev.wpkg.fleet;

import dev.wpkg.format.Rejection;
import dev.wpkg.job.ReceiptProof;
import java.io.IOException;
import java.util.stream.Stream;

/** A failure that trying again would repeat. Its message names the remedy. */
final class PushFailure extends IOException {
  private static final long serialVersionUID = 1;

  private final String code;
  private final boolean rejection;

  private PushFailure(String code, String message, boolean rejection) {
    super(message);
    this.code = code;
    this.rejection = rejection;
  }

  PushFailure(String code, String message) {
    this(code, message, false);
  }

  /** The device was reached, and would not take the package. */
  static PushFailure rejected(String code, String message) {
    return new PushFailure(code, message, true);
  }

  static PushFailure login(Target target) {
    return new PushFailure(
        "login-refused",
        "the device refused the login. Give its "
            + (target.transport().equals("http") ? "token" : "password")
            + " in "
            + Options.secretVariable(target)
            + " or in the inventory.");
  }

  static PushFailure refused(Rejection why) {
    return new PushFailure(why.code(), "an answer was refused: " + why.getMessage());
  }

  static PushFailure notWithdrawn(String why) {
    return new PushFailure("not-withdrawn", why + ".");
  }

  static PushFailure strange(String found) {
    return new PushFailure(
        "bad-answer", "expected a wpkg device, found " + found + ". Check the target's port.");
  }

  String code() {
    return code;
  }

  /** Tells whether the fault lies in what was received. */
  boolean isAboutAnswer() {
    return code.equals("bad-answer")
        || Stream.of(ReceiptProof.Flaw.values()).anyMatch(flaw -> flaw.code().equals(code));
  }

  boolean isRejection() {
    return rejection;
  }
}
