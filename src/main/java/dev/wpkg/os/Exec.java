package dev.wpkg.os;

import com.sun.jna.LastErrorException;
import com.sun.jna.StringArray;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** Replaces this process with another program, so that no supervisor is needed and none notices. */
public final class Exec {
  private static final int F_SETFD = 2;
  private static final int FD_CLOEXEC = 1;

  private Exec() {}

  /** Never returns, except by throwing. Only the three standard streams stay open. */
  public static void replaceWith(List<String> command) throws IOException {
    for (Path open : Folders.list(Path.of("/proc/self/fd"))) {
      int descriptor = Integer.parseInt(Folders.name(open));
      try {
        if (descriptor > 2) {
          Libc.fcntl(descriptor, F_SETFD, FD_CLOEXEC);
        }
      } catch (LastErrorException closedSinceTheListing) {
        // The listing's own descriptor is one of these.

      }
    }
    try {
      Libc.execv(
          Libc.bytes(Path.of(command.get(0))),
          new StringArray(command.toArray(String[]::new), "UTF-8"));
    } catch (LastErrorException e) {
      throw new IOException("cannot start " + command.get(0) + ": " + e.getMessage(), e);
    }
  }
}
