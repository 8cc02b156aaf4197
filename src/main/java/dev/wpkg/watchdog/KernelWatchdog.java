package dev.wpkg.watchdog;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import dev.wpkg.os.Libc;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;

/** A {@code /dev/watchdog}. From its opening, the machine resets unless it is fed in time. */
final class KernelWatchdog {
  private static final int O_WRONLY = 1;
  private static final int O_NOCTTY = 0400;
  private static final int GET_SUPPORT = 0x80285700;
  private static final int GET_BOOT_STATUS = 0x80045702;
  private static final int SET_TIMEOUT = 0xc0045706;
  private static final int GET_TIMEOUT = 0x80045707;
  private static final int CARD_RESET = 0x20;

  private final int descriptor;
  private final Duration timeout;
  private final boolean causedBoot;

  /** Opens it. A driver may round the timeout, or keep its own. */
  KernelWatchdog(Path device, Duration wanted) throws IOException {
    try {
      descriptor =
          Libc.open(Libc.bytes(device), O_WRONLY | O_NOCTTY | Libc.O_NONBLOCK | Libc.O_CLOEXEC);
    } catch (LastErrorException e) {
      throw new IOException(
          "cannot open %s: %s. Load its driver, and see that no other program, such as systemd with RuntimeWatchdogSec, has it"
              .formatted(device, Libc.strerror(e.getErrorCode())),
          e);
    }
    // Nothing is written to what may be a disk, named by mistake.
    if (control(GET_SUPPORT, 0).isEmpty()) {
      Libc.close(descriptor);
      throw new IOException(
          device + " is no watchdog. Set watchdog.device to one, such as /dev/watchdog");
    }
    timeout =
        Duration.ofSeconds(
            control(SET_TIMEOUT, (int) wanted.toSeconds())
                .or(() -> control(GET_TIMEOUT, 0))
                .filter(seconds -> seconds > 0)
                .orElse(1));
    causedBoot = (control(GET_BOOT_STATUS, 0).orElse(0) & CARD_RESET) != 0;
  }

  Duration timeout() {
    return timeout;
  }

  /** Tells whether it says that it reset the machine. Not every driver can tell. */
  boolean causedBoot() {
    return causedBoot;
  }

  void feed() throws IOException {
    write('.');
  }

  /** Stops the countdown, unless the driver has {@code nowayout}. */
  void disarm() throws IOException {
    try {
      write('V');
    } finally {
      abandon();
    }
  }

  /** Closes it and leaves the countdown running. */
  void abandon() {
    Libc.close(descriptor);
  }

  private void write(char sign) throws IOException {
    try {
      Libc.write(descriptor, new byte[] {(byte) sign}, new NativeLong(1));
    } catch (LastErrorException e) {
      throw new IOException(
          "cannot write to the kernel's watchdog: " + Libc.strerror(e.getErrorCode()), e);
    }
  }

  /** Returns the first number of the driver's answer, or empty if it refuses. */
  private Optional<Integer> control(int request, int value) {
    ByteBuffer argument = ByteBuffer.allocate(40).order(ByteOrder.nativeOrder()).putInt(0, value);
    // The kernel reads 32 bits of the request, so a sign does no harm.
    return Libc.orMinusOne(() -> Libc.ioctl(descriptor, new NativeLong(request), argument.array()))
            < 0
        ? Optional.empty()
        : Optional.of(argument.getInt(0));
  }
}
