package dev.wpkg.watchdog;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import dev.wpkg.os.Libc;
import dev.wpkg.settings.Home;
import dev.wpkg.text.SavedText;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** The named pipe {@code state/watchdog}, from the daemon's side. */
final class PromisePipe implements Closeable {
  private static final int O_RDWR = 2;
  private static final short POLLIN = 1;
  private static final int LONGEST_LINE = 256;

  /** How long the start of a line waits for its end, which {@code printf} may never write. */
  private static final Duration UNENDED = Duration.ofMillis(100);

  private final Path path;
  private final int descriptor;
  private final Object identity;
  private final byte[] buffer = new byte[1 << 12];
  private final StringBuilder line = new StringBuilder();

  /** Makes the pipe if it is missing, and in place of the file that an early {@code echo} left. */
  PromisePipe(Path path) throws IOException {
    this.path = path;
    try {
      if (!isPipe(path)) {
        Files.deleteIfExists(path);
        Libc.mkfifo(Libc.bytes(path), 0600);
      }
      identity = identity(path);
      // As a writer too, it sees no end of file each time that a program closes the pipe.
      descriptor = Libc.open(Libc.bytes(path), O_RDWR | Libc.O_NONBLOCK | Libc.O_CLOEXEC);
    } catch (LastErrorException e) {
      throw new IOException("cannot open the pipe " + path + ": " + e.getMessage(), e);
    }
  }

  static Path of(Home home) {
    return home.state().resolve("watchdog");
  }

  static boolean isPipe(Path path) throws IOException {
    return Files.exists(path, NOFOLLOW_LINKS)
        && ((Integer) Files.getAttribute(path, "unix:mode", NOFOLLOW_LINKS) & 0170000) == 0010000;
  }

  /** Tells whether its name still leads to it. */
  boolean isInPlace() throws IOException {
    return isPipe(path) && identity.equals(identity(path));
  }

  /** Waits for input at most so long, and returns the lines that are there. Long ones are cut. */
  List<String> read(Duration wait) {
    List<String> lines = new ArrayList<>();
    boolean more = await(wait);
    // A pipe holds 64K, so this empties it, and still ends if a writer never pauses.
    for (int reads = 0; more && reads < 32; reads++) {
      int length =
          Libc.orMinusOne(
              () -> Libc.read(descriptor, buffer, new NativeLong(buffer.length)).intValue());
      for (int i = 0; i < length; i++) {
        if (buffer[i] == '\n') {
          endLine(lines);
        } else if (line.length() < LONGEST_LINE) {
          line.append((char) Byte.toUnsignedInt(buffer[i]));
        }
      }
      more = await(line.length() == 0 ? Duration.ZERO : UNENDED);
    }
    if (!more) {
      endLine(lines);
    }
    return lines;
  }

  /** Ends a {@link #read} that waits. */
  void wake() {
    Libc.orMinusOne(
        () -> Libc.write(descriptor, "\n".getBytes(UTF_8), new NativeLong(1)).intValue());
  }

  @Override
  public void close() {
    Libc.close(descriptor);
  }

  private void endLine(List<String> lines) {
    String text = SavedText.decode(line.toString().getBytes(StandardCharsets.ISO_8859_1));
    if (!text.isBlank()) {
      lines.add(text);
    }
    line.setLength(0);
  }

  private boolean await(Duration wait) {
    byte[] request =
        ByteBuffer.allocate(8)
            .order(ByteOrder.nativeOrder())
            .putInt(descriptor)
            .putShort(POLLIN)
            .array();
    return Libc.orMinusOne(
            () -> Libc.poll(request, new NativeLong(1), Math.toIntExact(wait.toMillis())))
        > 0;
  }

  private static Object identity(Path path) throws IOException {
    return Files.getAttribute(path, "unix:ino", NOFOLLOW_LINKS);
  }
}
