package dev.wpkg.watchdog;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import dev.wpkg.api.Internal;
import dev.wpkg.os.Libc;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/**
 * Gives the daemon a promise, and returns only once the daemon holds it. It reads no settings, so
 * that a mistake in their file does not make a promise fail and the device reboot.
 */
@Internal
public final class PromiseSender {
  private static final int O_WRONLY = 1;

  /** Long enough for a daemon that is restarting. */
  private static final Duration PATIENCE = Duration.ofSeconds(15);

  private PromiseSender() {}

  public static void send(Home home, Promise promise) throws IOException {
    Path pipe = PromisePipe.of(home);
    String noDaemon =
        "no daemon reads " + pipe + ". Start one with `wpkg serve`, and run this as its user.";
    if (!PromisePipe.isPipe(pipe)) {
      throw new IOException(noDaemon);
    }
    long deadline = System.nanoTime() + PATIENCE.toNanos();
    boolean written = write(pipe, promise);
    while (!written || !isHeld(WatchdogRecords.lastSaved(home), promise)) {
      List<Promise> held = WatchdogRecords.lastSaved(home);
      if (promise.seconds() > 0
          && held.size() == Promise.MOST
          && held.stream().noneMatch(other -> other.name().equals(promise.name()))) {
        throw new IOException(
            "the daemon holds " + Promise.MOST + " promises, and takes no more. Withdraw one.");
      } else if (System.nanoTime() - deadline > 0) {
        throw new IOException(
            written ? "the daemon has not recorded the promise. See its log." : noDaemon);
      }
      Threads.sleep(Duration.ofMillis(50));
      written = write(pipe, promise);
    }
  }

  private static boolean isHeld(List<Promise> held, Promise promise) {
    return promise.seconds() == 0
        ? held.stream().noneMatch(other -> other.name().equals(promise.name()))
        : held.contains(promise);
  }

  /** Fails at once if nobody reads. So short a line is written whole or not at all. */
  private static boolean write(Path pipe, Promise promise) {
    byte[] line = (promise + "\n").getBytes(UTF_8);
    try {
      int descriptor = Libc.open(Libc.bytes(pipe), O_WRONLY | Libc.O_NONBLOCK | Libc.O_CLOEXEC);
      try {
        return Libc.write(descriptor, line, new NativeLong(line.length)).intValue() == line.length;
      } finally {
        Libc.close(descriptor);
      }
    } catch (LastErrorException noReader) {
      return false;
    }
  }
}
