package dev.wpkg.faults;

import dev.wpkg.os.Threads;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/**
 * Kills the daemon at seeded moments while its sources feed it direct and staged jobs and reverts,
 * some of them encrypted.
 *
 * <p>The system properties {@code wpkg.kills} and {@code wpkg.seed} give the number of kills and
 * the seed. {@code wpkg.kill-devices} shares the kills among that many daemons, side by side.
 */
class KillIT {
  private static final int KILLS = Integer.getInteger("wpkg.kills", 4);
  private static final int DEVICES = Integer.getInteger("wpkg.kill-devices", 1);
  private static final long SEED = Long.getLong("wpkg.seed", 1);

  @TempDir(cleanup = CleanupMode.ON_SUCCESS)
  Path folder;

  @Test
  void nothingIsLostRunTwiceOrLeftHalfMade() throws Exception {
    List<Callable<String>> campaigns = new ArrayList<>();
    for (int device = 0; device < DEVICES; device++) {
      KillCampaign campaign =
          new KillCampaign(
              folder.resolve("device-" + device),
              (KILLS + device) / DEVICES,
              SEED * DEVICES + device);
      campaigns.add(campaign::run);
    }
    ExecutorService threads = Executors.newCachedThreadPool(Threads.named("kills"));
    try {
      for (Future<String> counts : threads.invokeAll(campaigns)) {
        System.out.printf(
            "%s; WPKG_JAVA_OPTS=%s%n",
            counts.get(), System.getenv().getOrDefault("WPKG_JAVA_OPTS", ""));
      }
    } finally {
      threads.shutdown();
    }
  }
}
