package dev.wpkg.bluetooth.kernel;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;
import java.io.IOException;
import java.nio.ByteBuffer;

/** A controller's timings, roles and power modes. Times are in slots of 0.625 ms. It takes root. */
@Internal
public record ControllerTuning(Hci hci) {
  private static final long HCISETLINKMODE = 0x400448e2L;
  private static final int LINK_MODE_ACCEPT = 0x8000;
  private static final int LINK_MODE_MASTER = 1;

  public void setPageTimeout(int slots) throws IOException {
    send(0x0c18, slots);
  }

  public void setPageScan(int interval, int window) throws IOException {
    send(0x0c1c, interval, window);
  }

  public void setInquiryScan(int interval, int window) throws IOException {
    send(0x0c1e, interval, window);
  }

  public void setLinkPolicy(int policy) throws IOException {
    send(0x080f, policy);
  }

  /** Sets whether to refuse a role switch when calling, and ask for one when answering. */
  public void insistOnMaster(boolean master) throws IOException {
    try (BluetoothSocket socket = Hci.open(hci.index(), 0)) {
      socket.control(
          HCISETLINKMODE,
          BluetoothSocket.struct(8)
              .putInt(hci.index())
              .putInt(LINK_MODE_ACCEPT | (master ? LINK_MODE_MASTER : 0))
              .array());
    }
  }

  public void becomeMaster(Address peer) throws IOException {
    hci.execute(0x080b, BluetoothSocket.put(BluetoothSocket.struct(7), peer).array());
  }

  public void setSupervisionTimeout(Address peer, int slots) throws IOException {
    send(0x0c37, handle(peer), slots);
  }

  public void hold(Address peer, int most, int least) throws IOException {
    send(0x0801, handle(peer), most, least);
  }

  public void sniff(Address peer, int most, int least, int attempt, int timeout)
      throws IOException {
    send(0x0803, handle(peer), most, least, attempt, timeout);
  }

  public void park(Address peer, int most, int least) throws IOException {
    send(0x0805, handle(peer), most, least);
  }

  /** Leaves sniff and park. A controller refuses to leave a mode that it is not in, or lacks. */
  public void activate(Address peer) throws IOException {
    for (int exit : new int[] {0x0804, 0x0806}) {
      try {
        send(exit, handle(peer));
      } catch (RadioException e) {
        if (e.code() != Fault.HCI_ERR_COMMAND_DISALLOWED.code()
            && e.code() != Fault.HCI_ERR_UNKNOWN_COMMAND.code()) {
          throw e;
        }
      }
    }
  }

  private int handle(Address peer) throws IOException {
    return BluetoothSocket.struct(hci.linkTo(peer)).getChar(8);
  }

  private void send(int command, int... words) throws IOException {
    byte[] bytes = new byte[2 * words.length];
    ByteBuffer parameters = BluetoothSocket.struct(bytes);
    for (int word : words) {
      parameters.putShort((short) word);
    }
    hci.execute(command, bytes);
  }
}
