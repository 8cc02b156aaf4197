package dev.wpkg.transport.sms;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import dev.wpkg.bluetooth.Tools;
import dev.wpkg.os.Libc;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

/**
 * Holds the modem's serial port between two runs of gammu, with the {@code flock} that gammu and
 * the Serial Port Profile take too. So whoever comes second is told that the port is in use.
 */
final class ModemPort {
  private static final int O_RDWR = 2;
  private static final int O_NOCTTY = 0400;
  private static final int LOCK_EXCLUSIVE_NOW = 2 | 4;
  private static final int EBUSY = 16;
  private static final int TCGETS = 0x5401;
  private static final int TCSETS = 0x5402;
  private static final int LOCAL_FLAGS_OFFSET = 12;

  private final Path device;
  private int descriptor = -1;

  ModemPort(Path device) {
    this.device = device;
  }

  boolean isPresent() {
    return Files.exists(device);
  }

  /** Takes the port anew, since the modem may have been plugged in again. */
  void hold() throws IOException {
    release();
    try {
      descriptor =
          Libc.open(Libc.bytes(device), O_RDWR | O_NOCTTY | Libc.O_NONBLOCK | Libc.O_CLOEXEC);
      Libc.flock(descriptor, LOCK_EXCLUSIVE_NOW);
      // An open terminal echoes by default, and the modem would take its own words for commands.
      ByteBuffer modes = ByteBuffer.allocate(64).order(ByteOrder.nativeOrder());
      Libc.ioctl(descriptor, new NativeLong(TCGETS), modes.array());
      Libc.ioctl(descriptor, new NativeLong(TCSETS), modes.putInt(LOCAL_FLAGS_OFFSET, 0).array());
    } catch (LastErrorException e) {
      release();
      throw new IOException(
          switch (e.getErrorCode()) {
            case Libc.ENOENT -> device + " is not there. Plug the modem in, or change sms.device.";
            case Libc.EAGAIN, EBUSY ->
                device
                    + " is in use by another program, or by spp.device. Give the modem a port of its own.";
            default ->
                "cannot use %s as a serial port: %s. Check sms.device and its permissions."
                    .formatted(device, Libc.strerror(e.getErrorCode()));
          },
          e);
    }
  }

  /** Gives the modem a command, and a moment for it. The caller sees whether it was done. */
  void say(String command, int baud) throws IOException {
    hold();
    Tools.run("stty", "-F", device.toString(), Integer.toString(baud), "raw", "-echo", "clocal");
    byte[] line = (command + "\r").getBytes(US_ASCII);
    Libc.orMinusOne(() -> Libc.write(descriptor, line, new NativeLong(line.length)).intValue());
    Threads.sleep(Duration.ofSeconds(1));
  }

  void release() {
    if (descriptor >= 0) {
      Libc.close(descriptor);
      descriptor = -1;
    }
  }
}
