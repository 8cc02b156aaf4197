package dev.wpkg.testing.vm;

import dev.wpkg.testing.Shell;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.Pattern;

/** The daemon in a guest, with no more transports than an emulated processor has time for. */
public final class GuestDaemon {
  private GuestDaemon() {}

  /** Returns the command that serves {@code home}, a folder in the guest, with FTP and USB. */
  public static String serve(String home) {
    return serve(Guest.WPKG, home) + " --set jobs.warm-up=false";
  }

  /** The same, with the warm-up and the launcher's own flags if {@code WPKG_JAVA_OPTS} is empty. */
  public static String serveInCampaign(String home) {
    return System.getenv().getOrDefault("WPKG_JAVA_OPTS", "").isEmpty()
        ? serve("WPKG_NO_BUILD=1 \"$CHECKOUT/bin/wpkg\"", home)
        : serve(home);
  }

  private static String serve(String launcher, String home) {
    return "env WPKG_BLUETOOTH_BACKEND=off %s serve --home %s --set ssh.port=off --set http.port=off"
        .formatted(launcher, home);
  }

  /**
   * Has the guest {@linkplain Guest#failWhen fail} as soon as the daemon that was {@linkplain
   * Guest#start started} as {@code name} logs the failure of one of {@code transports}, such as
   * {@code usb}.
   */
  public static void require(Guest guest, String name, String... transports) {
    Pattern failed = Pattern.compile("warning: (" + String.join("|", transports) + ") failed: .*");
    Path file = guest.shared().resolve(name + ".log");
    guest.failWhen(
        () -> {
          String log = Files.exists(file) ? Shell.text(file) : "";
          return failed
              .matcher(log)
              .results()
              .findFirst()
              .map(
                  line ->
                      "the test needs %s, which has failed. The log:%n%s"
                          .formatted(line.group(1), log));
        });
  }
}
