package dev.wpkg.testing.vm;

/** The daemon in a guest, without the listeners that only slow its start there. */
public final class GuestDaemon {
  private GuestDaemon() {}

  /** Returns the command that serves {@code home}, a folder in the guest. */
  public static String serve(String home) {
    return "env WPKG_NO_BUILD=1 WPKG_SSH_PORT=off WPKG_HTTP_PORT=off WPKG_BLUETOOTH_BACKEND=off "
        + Guest.WPKG
        + " serve --home "
        + home;
  }
}
