package dev.wpkg.job;

import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * How a command tells the daemon to look at the journal: by writing a file that the daemon watches.
 */
public final class Signals {
  private Signals() {}

  /** Returns the folder to watch. */
  public static Path folder(Home home) {
    return new StateFolder(home).signals();
  }

  /**
   * Says that there are new deliveries or an unfinished job. A daemon also looks every 30 seconds.
   */
  public static void journalChanged(Home home) throws IOException {
    Files.write(folder(home).resolve("journal"), new byte[0]);
  }
}
