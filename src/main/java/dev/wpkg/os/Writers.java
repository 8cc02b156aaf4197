package dev.wpkg.os;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import com.sun.jna.LastErrorException;
import dev.wpkg.api.Internal;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Files;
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
      int descriptor =
          Libc.open(Libc.bytes(file), Libc.O_NONBLOCK | Libc.O_CLOEXEC | Libc.O_LARGEFILE);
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

  /**
   * Names a process that has the file open, such as "nginx (process 412)", as far as this user can
   * see.
   */
  @Internal
  public static String describeHolder(Path file) {
    for (Path process : ProcFiles.numbered(Path.of("/proc"))) {
      for (Path descriptor : ProcFiles.numbered(process.resolve("fd"))) {
        if (writesTo(descriptor, file)) {
          return Printable.line(ProcFiles.text(process.resolve("comm")).strip())
              + " (process "
              + Folders.name(process)
              + ")";
        }
      }
    }
    return "another process";
  }

  /** A descriptor's link has the owner's write bit if it is open for writing. */
  private static boolean writesTo(Path descriptor, Path file) {
    try {
      return ((Integer) Files.getAttribute(descriptor, "unix:mode", NOFOLLOW_LINKS) & 0200) != 0
          && Files.isSameFile(descriptor, file);
    } catch (IOException closedMeanwhile) {
      return false;
    }
  }
}
