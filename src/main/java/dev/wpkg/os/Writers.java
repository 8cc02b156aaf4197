package dev.wpkg.os;

import com.sun.jna.LastErrorException;
import java.nio.file.Path;

/** Asks the kernel whether a file is still being written. */
public final class Writers {
  private static final int F_SETSIG = 10;
  private static final int F_SETLEASE = 1024;
  private static final int F_RDLCK = 0;
  private static final int SIGURG = 23;

  private Writers() {}

  /**
   * Tells whether any process has {@code file} open for writing, by asking for a read lease. The
   * kernel answers only root and the file's owner; for others this is false.
   */
  public static boolean haveOpen(Path file) {
    try {
      int descriptor = Libc.open(Libc.bytes(file), Libc.O_NONBLOCK | Libc.O_CLOEXEC);
      try {
        // A writer that comes during the lease raises a signal, and the default one, SIGIO, kills.
        Libc.fcntl(descriptor, F_SETSIG, SIGURG);
        Libc.fcntl(descriptor, F_SETLEASE, F_RDLCK);
        return false;
      } finally {
        Libc.close(descriptor);
      }
    } catch (LastErrorException e) {
      return e.getErrorCode() == Libc.EAGAIN;
    }
  }
}
