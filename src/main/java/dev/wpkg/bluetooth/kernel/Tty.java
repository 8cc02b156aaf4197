package dev.wpkg.bluetooth.kernel;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.LineSettings;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.Tools;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Libc;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.stream.Stream;

/** A serial port that this process has opened and locked with flock, as picocom and tio do. */
@Internal
public final class Tty implements Closeable {
  static final long TCGETS = 0x5401;

  /** O_RDWR and O_NOCTTY: the hang-up of a controlling terminal would end the daemon. */
  static final int FLAGS = 0402 | PolledDescriptor.NONBLOCK_CLOEXEC;

  private static final int LOCK_EX_NB = 6;
  private static final int F_DUPFD_CLOEXEC = 1030;

  private final PolledDescriptor port;

  private Tty(PolledDescriptor port) {
    this.port = port;
  }

  public static Tty open(Path path, LineSettings line) throws IOException {
    PolledDescriptor port = null;
    try {
      PolledDescriptor opened = descriptorOf(path);
      port = opened;
      opened.control(TCGETS, new byte[64]);
      opened.call(() -> Libc.flock(opened.descriptor, LOCK_EX_NB));
      Tools.run(
          Stream.concat(Stream.of("stty", "-F", path.toString()), line.sttyWords().stream())
              .toArray(String[]::new));
      return new Tty(opened);
    } catch (IOException e) {
      Closing.quietly(port);
      throw new IOException(explain(path, line, e), e);
    }
  }

  /**
   * Returns the port's bytes. Closing the result ends a read or write, and leaves the port open.
   */
  public Link attach() throws IOException {
    return new PolledDescriptor(port.call(() -> Libc.fcntl(port.descriptor, F_DUPFD_CLOEXEC, 3)))
        .link();
  }

  /** Returns once the port has gone away or is closed. */
  public void awaitEnd() {
    Closing.quietly(() -> port.await((short) 0, PolledDescriptor.FOREVER));
  }

  @Override
  public void close() {
    port.close();
  }

  static PolledDescriptor descriptorOf(Path path) throws IOException {
    return new PolledDescriptor(PolledDescriptor.opened(() -> Libc.open(Libc.bytes(path), FLAGS)));
  }

  private static String explain(Path path, LineSettings line, IOException failure) {
    if (!(failure instanceof PolledDescriptor.Errno errno)) {
      return "cannot set " + path + " to " + line + ": " + Failures.reason(failure);
    }
    return switch (errno.number) {
      case Libc.ENOENT -> path + " does not exist. Plug the port in, or name another.";
      case Libc.EACCES ->
          "may not open " + path + ". Add this user to the port's group, such as dialout.";
      // EBUSY
      case Libc.EAGAIN, 16 ->
          path
              + " is in use by another program or service, such as the SMS gateway. Stop that, or name another port.";
      // EISDIR, ENOTTY
      case 21, 25 -> path + " is not a serial port.";
      default -> "cannot open " + path + ": " + Failures.reason(failure);
    };
  }
}
