package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Home;
import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.channels.FileLock;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.StandardOpenOption;
import java.security.SecureRandom;
import org.jspecify.annotations.Nullable;

/**
 * Locks between the processes that share a state folder, each on one byte of {@code state/lock}.
 * The kernel drops them when a process dies, which is how others learn of its death.
 *
 * <p>Closing any channel to the file drops all of a process's locks, so a process opens it once.
 */
@Internal
public final class ProcessLocks implements Closeable {
  public static final long DAEMON = 0;

  /** Held while a job runs. */
  public static final long DEVICE = 1;

  /** Held while waiting for {@link #DEVICE}, so that a busy daemon cannot starve a command. */
  public static final long NEXT_IN_LINE = 2;

  private static final long FIRST_OWNER = 16;

  private final FileChannel file;
  private final long self;

  public ProcessLocks(Home home) throws IOException {
    file =
        FileChannel.open(
            home.state().resolve("lock"),
            StandardOpenOption.CREATE,
            StandardOpenOption.READ,
            StandardOpenOption.WRITE);
    self = FIRST_OWNER + (new SecureRandom().nextLong() >>> 2);
    if (tryLock(self, false) == null) {
      throw new IOException(
          "cannot lock "
              + home.state().resolve("lock")
              + ". Keep the state folder on a local disk.");
    }
  }

  /** Returns the number by which the journal knows this process. */
  public long self() {
    return self;
  }

  /** Tells whether a living process holds the lock, or is the owner, with this number. */
  public synchronized boolean isHeld(long position) throws IOException {
    try (FileLock probe = tryLock(position, true)) {
      return probe == null;
    }
  }

  /** Never blocks: an interrupt during a blocking call would close the channel. */
  public synchronized @Nullable FileLock tryLock(long position, boolean shared) throws IOException {
    try {
      return file.tryLock(position, 1, shared);
    } catch (OverlappingFileLockException heldInThisProcess) {
      return null;
    }
  }

  @Override
  public void close() throws IOException {
    file.close();
  }
}
