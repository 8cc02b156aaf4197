package dev.wpkg.job;

import dev.wpkg.job.journal.ProcessLocks;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * How a command tells the daemon to look at the journal: by writing a file that the daemon watches.
 */
public final class Signals {
  /** The name of the file that asks for a restart. */
  public static final String RESTART = "restart";

  private Signals() {}

  /**
   * Asks the daemon to start anew between two jobs, and tells whether there is one. This leaves the
   * journal closed, because a newer release would migrate it under the older daemon.
   */
  public static boolean restart(Home home) throws IOException {
    if (!Files.isDirectory(folder(home))) {
      return false;
    }
    try (ProcessLocks locks = new ProcessLocks(home)) {
      if (!locks.isHeld(ProcessLocks.DAEMON)) {
        return false;
      }
    }
    Files.write(folder(home).resolve(RESTART), new byte[0]);
    return true;
  }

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
