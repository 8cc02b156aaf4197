package dev.wpkg.bluetooth.kernel;

import dev.wpkg.bluetooth.Address;
import java.io.IOException;
import java.nio.ByteBuffer;

/** The two kinds of link: a byte stream on a channel, or packets on a PSM. */
public enum Protocol {
  RFCOMM,
  L2CAP;

  BluetoothSocket bind(Address local, int port) throws IOException {
    return this == RFCOMM
        ? BluetoothSocket.bound(1, 3, socketAddress(local, port)) // SOCK_STREAM, BTPROTO_RFCOMM
        : BluetoothSocket.bound(5, 0, socketAddress(local, port)); // SOCK_SEQPACKET, BTPROTO_L2CAP
  }

  /** Returns a {@code sockaddr_rc} or a {@code sockaddr_l2}. */
  byte[] socketAddress(Address address, int port) {
    ByteBuffer struct =
        BluetoothSocket.struct(this == RFCOMM ? 10 : 14).putShort(BluetoothSocket.AF_BLUETOOTH);
    return this == RFCOMM
        ? BluetoothSocket.put(struct, address).put((byte) port).array()
        : BluetoothSocket.put(struct.putShort((short) port), address).array();
  }

  Address addressIn(byte[] socketAddress) {
    return BluetoothSocket.address(
        BluetoothSocket.struct(16).put(socketAddress), this == RFCOMM ? 2 : 4);
  }
}
