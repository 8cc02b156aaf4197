package dev.wpkg.fuzz;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.job.Device;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;

/** What targets keep on disk. It lies in the working folder, which {@link FuzzIT} removes. */
final class Scratch {
  private Scratch() {}

  static Path folder() {
    try {
      return Files.createTempDirectory(Path.of("").toAbsolutePath(), "target");
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Opens a device that queues packages and runs none. */
  static Device device() {
    Settings settings =
        Settings.of(Catalog.settings(), "limits.package=4K", "limits.keep-free=0", "obex.quota=1K");
    try {
      return Device.open(Home.at(folder()), settings, Clock.systemUTC());
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Like {@link Folders#delete} for each entry, without its costly look at the mounts. */
  static void empty(Path folder) throws IOException {
    for (Path entry : Folders.list(folder)) {
      if (Files.isDirectory(entry, NOFOLLOW_LINKS)) {
        Files.setAttribute(entry, "unix:mode", 0700);
        empty(entry);
      }
      Files.delete(entry);
    }
  }
}
