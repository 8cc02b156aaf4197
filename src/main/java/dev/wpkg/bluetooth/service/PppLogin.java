package dev.wpkg.bluetooth.service;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;

/** A user name and password for PAP. */
@Internal
public record PppLogin(String user, String password) {
  /**
   * In pppd's files, {@code *} stands for any user, and a secret that starts with @ names a file.
   */
  public static PppLogin of(String user, String password) throws RadioException {
    if (!user.matches("[ -~]{1,64}")
        || !password.matches("[ -?A-~][ -~]{0,63}")
        || user.equals("*")) {
      throw Fault.SYNTAX_ERROR.because(
          "expected a user and a password of 1 to 64 ASCII characters; no user *, and no @ first in the password");
    }
    return new PppLogin(user, password);
  }

  /** Returns the line of pap-secrets that admits this user, with any address. */
  String asSecret() {
    return quoted(user) + " * " + quoted(password) + " *\n";
  }

  /** Returns the options with which pppd logs in. */
  String asOptions() {
    return "user " + quoted(user) + "\npassword " + quoted(password) + "\n";
  }

  @Override
  public String toString() {
    return user;
  }

  private static String quoted(String word) {
    return '"' + word.replace("\\", "\\\\").replace("\"", "\\\"") + '"';
  }
}
