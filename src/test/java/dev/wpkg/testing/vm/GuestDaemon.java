package dev.wpkg.testing.vm;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import java.io.IOException;
import java.nio.file.Path;

/** The daemon in a guest, made to start as soon as an emulated processor allows. */
public final class GuestDaemon {
  private static final String CLASSES = "classes.jsa";

  private GuestDaemon() {}

  /** Runs one job on the host, and leaves the classes that it took in the guest's shared folder. */
  public static void archiveClasses(Path shared, Path scratch) throws IOException {
    try (Daemon daemon = new Daemon(scratch.resolve("training"), "ssh.port=off", "http.port=off")) {
      daemon.env(
          "WPKG_JAVA_OPTS",
          "-XX:TieredStopAtLevel=1 -Xlog:disable -XX:ArchiveClassesAtExit="
              + shared.resolve(CLASSES));
      daemon.start().run(Packages.script(scratch.resolve("training.wpk"), "echo trained"));
      daemon.stop();
    }
  }

  /** Returns the command that serves {@code home}, a folder in the guest, with FTP and USB. */
  public static String serve(String home) {
    return "env WPKG_BLUETOOTH_BACKEND=off JDK_JAVA_OPTIONS=-XX:SharedArchiveFile=/shared/%s %s serve --home %s"
            .formatted(CLASSES, Guest.WPKG, home)
        + " --set ssh.port=off --set http.port=off";
  }
}
