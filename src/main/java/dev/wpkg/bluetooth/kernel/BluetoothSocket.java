package dev.wpkg.bluetooth.kernel;

import com.sun.jna.NativeLong;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.os.Libc;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;

/** A socket of the Bluetooth family. The constants hold on x86, ARM and RISC-V. */
final class BluetoothSocket extends PolledDescriptor {
  static final short AF_BLUETOOTH = 31;

  private static final int MSG_NOSIGNAL = 0x4000;
  private static final int EINPROGRESS = 115;

  private BluetoothSocket(int descriptor) throws IOException {
    super(descriptor);
  }

  static BluetoothSocket unbound(int type, int protocol) throws IOException {
    return new BluetoothSocket(
        opened(() -> Libc.socket(AF_BLUETOOTH, type | NONBLOCK_CLOEXEC, protocol)));
  }

  /** Opens a socket that is bound to {@code address}. */
  static BluetoothSocket bound(int type, int protocol, byte[] address) throws IOException {
    BluetoothSocket opened = unbound(type, protocol);
    try {
      opened.call(() -> Libc.bind(opened.descriptor, address, address.length));
      return opened;
    } catch (IOException e) {
      opened.close();
      throw e;
    }
  }

  /** Returns a buffer for a structure of the kernel or the controller. */
  static ByteBuffer struct(int size) {
    return struct(new byte[size]);
  }

  /** Returns a view of bytes that go to the kernel or come from it. */
  static ByteBuffer struct(byte[] bytes) {
    return ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN);
  }

  static ByteBuffer put(ByteBuffer struct, Address address) {
    return struct.putInt((int) address.bits()).putShort((short) (address.bits() >> 32));
  }

  static Address address(ByteBuffer struct, int at) {
    return new Address(
        Integer.toUnsignedLong(struct.getInt(at)) | (long) struct.getChar(at + 4) << 32);
  }

  void listen() throws IOException {
    call(() -> Libc.listen(descriptor, 4));
  }

  void connect(byte[] address, Duration limit) throws IOException {
    try {
      call(() -> Libc.connect(descriptor, address, address.length));
    } catch (Errno e) {
      if (e.number != EINPROGRESS && e.number != Libc.EAGAIN) {
        throw e;
      }
      await(POLLOUT, limit);
      int error = option(1, 4, 4).getInt(); // SOL_SOCKET, SO_ERROR
      if (error != 0) {
        throw new Errno(error);
      }
    }
  }

  /** Waits for a caller, and fills {@code address} with its socket address. */
  BluetoothSocket accept(byte[] address) throws IOException {
    return new BluetoothSocket(
        whenReady(
            POLLIN,
            FOREVER,
            () -> Libc.accept4(descriptor, address, new int[] {address.length}, NONBLOCK_CLOEXEC)));
  }

  int receive(byte[] buffer, Duration limit) throws IOException {
    return whenReady(
        POLLIN,
        limit,
        () -> Libc.recv(descriptor, buffer, new NativeLong(buffer.length), 0).intValue());
  }

  int send(byte[] data) throws IOException {
    return whenReady(
        POLLOUT,
        FOREVER,
        () -> Libc.send(descriptor, data, new NativeLong(data.length), MSG_NOSIGNAL).intValue());
  }

  ByteBuffer option(int level, int name, int size) throws IOException {
    ByteBuffer value = struct(size);
    byte[] bytes = new byte[size];
    call(() -> Libc.getsockopt(descriptor, level, name, bytes, new int[] {size}));
    return value.put(0, bytes);
  }

  void setOption(int level, int name, byte[] value) throws IOException {
    call(() -> Libc.setsockopt(descriptor, level, name, value, value.length));
  }

  /** Has the kernel pair if need be, and encrypt, before a call to or from this socket connects. */
  void requireEncryption(boolean required) throws IOException {
    // SOL_BLUETOOTH, BT_SECURITY: medium or low
    setOption(274, 4, new byte[] {(byte) (required ? 2 : 1), 0});
  }
}
