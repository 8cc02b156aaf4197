package dev.wpkg.bluetooth.kernel;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.os.Libc;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;

/** The master of a new pseudo-terminal, which starts out passing bytes unchanged. */
@Internal
public final class Pty implements Closeable {
  private static final long TCSETS = 0x5402;
  private static final long FIONREAD = 0x541b;
  private static final long TIOCGPTN = 0x80045430L;
  private static final long TIOCSPTLCK = 0x40045431L;

  private final PolledDescriptor master;
  private final Path slave;

  public Pty() throws IOException {
    master = Tty.descriptorOf(Path.of("/dev/ptmx"));
    try {
      byte[] number = new byte[4];
      master.control(TIOCSPTLCK, new byte[4]);
      master.control(TIOCGPTN, number);
      slave = Path.of("/dev/pts/" + BluetoothSocket.struct(number).getInt());
      byte[] termios = new byte[64];
      master.control(Tty.TCGETS, termios);
      // No input, output or local flags.
      BluetoothSocket.struct(termios).putInt(0, 0).putInt(4, 0).putInt(12, 0);
      master.control(TCSETS, termios);
    } catch (IOException e) {
      master.close();
      throw e;
    }
  }

  public Path slave() {
    return slave;
  }

  /** Returns its bytes. The input ends once the slave has been opened and no one has it open. */
  public Link link() {
    return master.link();
  }

  /** Ends the input if no one has the slave open, although no one ever had. */
  public void endIfUnused() {
    Closing.quietly(() -> openSlave().close());
  }

  /** Tells whether bytes wait to be read from the slave. */
  public boolean hasUnreadInput() {
    try (PolledDescriptor opened = openSlave()) {
      byte[] count = new byte[4];
      opened.control(FIONREAD, count);
      return BluetoothSocket.struct(count).getInt() > 0;
    } catch (IOException gone) {
      return false;
    }
  }

  @Override
  public void close() {
    master.close();
  }

  /** Only while the master is open: after that, the name may be another terminal's. */
  private PolledDescriptor openSlave() throws IOException {
    return new PolledDescriptor(master.call(() -> Libc.open(Libc.bytes(slave), Tty.FLAGS)));
  }
}
