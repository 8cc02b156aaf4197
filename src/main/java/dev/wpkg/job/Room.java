package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Keeps space on the state folder's disk, so that a full disk still ends in a receipt. */
public final class Room {
  private static final Logger LOG = LoggerFactory.getLogger(Room.class);
  private static final int RESERVE_BYTES = 2 << 20;

  private final Path folder;
  private final Path reserve;
  private final long keepFree;
  private final long packageLimit;

  Room(Home home, Settings settings) {
    folder = home.state();
    reserve = folder.resolve("reserve");
    keepFree = settings.get(DeviceSettings.KEEP_FREE);
    packageLimit = settings.get(DeviceSettings.PACKAGE_LIMIT);
  }

  /** Returns how many more bytes may be stored. */
  public long available() {
    return Math.max(0, folder.toFile().getUsableSpace() - keepFree);
  }

  /**
   * Refuses a package that would be {@code total} bytes long with {@code more} of them unwritten.
   */
  public void require(long total, long more) throws Rejection {
    if (total > packageLimit) {
      throw new Rejection(
          "too-large",
          "it is larger than the "
              + Units.size(packageLimit)
              + " that this device takes. Make it smaller, or raise limits.package.");
    }
    if (more > 0 && more > available()) {
      throw full();
    }
  }

  /** Returns the rejection for a full disk. */
  public Rejection full() {
    return new Rejection(
        "disk-full",
        "the device's disk has no room for it: "
            + Units.size(folder.toFile().getUsableSpace())
            + " is free, and limits.keep-free holds back "
            + Units.size(keepFree)
            + ". Free some space and send it again.");
  }

  @Internal
  public long keepFree() {
    return keepFree;
  }

  /**
   * Runs {@code work}; if other programs have filled the disk, gives up the reserve and tries
   * again.
   */
  public <T> T retryUsingReserve(Work<T> work) throws IOException {
    try {
      return work.run();
    } catch (IOException e) {
      if (folder.toFile().getUsableSpace() < RESERVE_BYTES && giveUpReserve()) {
        return work.run();
      }
      throw e;
    }
  }

  /** Gives up the reserve if the disk is so full that the journal could not even be opened. */
  void freeReserveIfDiskFull() throws IOException {
    if (folder.toFile().getUsableSpace() < RESERVE_BYTES / 8) {
      giveUpReserve();
    }
  }

  private boolean giveUpReserve() throws IOException {
    boolean held = Files.deleteIfExists(reserve);
    if (held) {
      LOG.warn("the disk of {} is full; using the reserve. Free some space.", folder);
    }
    return held;
  }

  /** Sets the reserve aside, if it is gone and there is room again. */
  void restoreReserve() throws IOException {
    if (!Files.exists(reserve) && folder.toFile().getUsableSpace() > 2L * RESERVE_BYTES) {
      // Random, so that a compressing file system really spends the space.
      byte[] filler = new byte[1 << 16];
      Random random = new Random();
      try (OutputStream out = Files.newOutputStream(reserve)) {
        for (int written = 0; written < RESERVE_BYTES; written += filler.length) {
          random.nextBytes(filler);
          out.write(filler);
        }
      }
    }
  }

  /** The released name of {@link #retryUsingReserve}. */
  public <T> T insist(Work<T> work) throws IOException {
    return retryUsingReserve(work);
  }
}
