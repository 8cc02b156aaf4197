package dev.wpkg.testing.vm;

/** The daemon in a guest, with no more transports than an emulated processor has time for. */
public final class GuestDaemon {
  private GuestDaemon() {}

  /** Returns the command that serves {@code home}, a folder in the guest, with FTP and USB. */
  public static String serve(String home) {
    return "env WPKG_BLUETOOTH_BACKEND=off %s serve --home %s --set ssh.port=off --set http.port=off"
        .formatted(Guest.WPKG, home);
  }
}
