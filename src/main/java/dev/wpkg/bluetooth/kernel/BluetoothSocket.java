package dev.wpkg.bluetooth.kernel;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.os.Libc;
import dev.wpkg.text.Units;
import java.io.Closeable;
import java.io.IOException;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.IntSupplier;

/**
 * A socket of the Bluetooth family. Closing it wakes every thread that waits on it, and its number
 * is released only after they have left. The constants hold on x86, ARM and RISC-V.
 */
final class BluetoothSocket implements Closeable {
  static final short AF_BLUETOOTH = 31;
  static final Duration FOREVER = Duration.ofMillis(-1);

  private static final int NONBLOCK_CLOEXEC = Libc.O_NONBLOCK | Libc.O_CLOEXEC;
  private static final int MSG_NOSIGNAL = 0x4000;
  private static final int EINPROGRESS = 115;
  private static final short POLLIN = 1;
  private static final short POLLOUT = 4;

  /** A system call that failed. */
  static final class Errno extends IOException {
    private static final long serialVersionUID = 1;

    final int number;

    Errno(int number) {
      super(Libc.strerror(number));
      this.number = number;
    }
  }

  private final int socket;
  private final int alarm;
  private final ReadWriteLock use = new ReentrantReadWriteLock();
  private final AtomicBoolean closed = new AtomicBoolean();

  private BluetoothSocket(int socket) throws IOException {
    this.socket = socket;
    try {
      alarm = Libc.eventfd(0, NONBLOCK_CLOEXEC);
    } catch (LastErrorException e) {
      Libc.close(socket);
      throw new Errno(e.getErrorCode());
    }
  }

  /** Opens a socket that is bound to {@code address}. */
  static BluetoothSocket bound(int type, int protocol, byte[] address) throws IOException {
    BluetoothSocket opened;
    try {
      opened = new BluetoothSocket(Libc.socket(AF_BLUETOOTH, type | NONBLOCK_CLOEXEC, protocol));
    } catch (LastErrorException e) {
      throw new Errno(e.getErrorCode());
    }
    try {
      opened.call(() -> Libc.bind(opened.socket, address, address.length));
      return opened;
    } catch (IOException e) {
      opened.close();
      throw e;
    }
  }

  /** Returns a buffer for a structure of the kernel or the controller. */
  static ByteBuffer struct(int size) {
    return ByteBuffer.allocate(size).order(ByteOrder.LITTLE_ENDIAN);
  }

  static ByteBuffer put(ByteBuffer struct, Address address) {
    return struct.putInt((int) address.bits()).putShort((short) (address.bits() >> 32));
  }

  static Address address(ByteBuffer struct, int at) {
    return new Address(
        Integer.toUnsignedLong(struct.getInt(at)) | (long) struct.getChar(at + 4) << 32);
  }

  void listen() throws IOException {
    call(() -> Libc.listen(socket, 4));
  }

  void connect(byte[] address, Duration limit) throws IOException {
    try {
      call(() -> Libc.connect(socket, address, address.length));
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
            () -> Libc.accept4(socket, address, new int[] {address.length}, NONBLOCK_CLOEXEC)));
  }

  int receive(byte[] buffer, Duration limit) throws IOException {
    return whenReady(
        POLLIN,
        limit,
        () -> Libc.recv(socket, buffer, new NativeLong(buffer.length), 0).intValue());
  }

  int send(byte[] data) throws IOException {
    return whenReady(
        POLLOUT,
        FOREVER,
        () -> Libc.send(socket, data, new NativeLong(data.length), MSG_NOSIGNAL).intValue());
  }

  ByteBuffer option(int level, int name, int size) throws IOException {
    ByteBuffer value = struct(size);
    byte[] bytes = new byte[size];
    call(() -> Libc.getsockopt(socket, level, name, bytes, new int[] {size}));
    return value.put(0, bytes);
  }

  void setOption(int level, int name, byte[] value) throws IOException {
    call(() -> Libc.setsockopt(socket, level, name, value, value.length));
  }

  void control(long request, byte[] argument) throws IOException {
    call(() -> Libc.ioctl(socket, new NativeLong(request, true), argument));
  }

  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      Libc.eventfd_write(alarm, 1);
      use.writeLock().lock();
      try {
        Libc.close(socket);
        Libc.close(alarm);
      } finally {
        use.writeLock().unlock();
      }
    }
  }

  private int whenReady(short event, Duration limit, IntSupplier action) throws IOException {
    while (true) {
      try {
        return call(action);
      } catch (Errno e) {
        if (e.number != Libc.EAGAIN) {
          throw e;
        }
      }
      await(event, limit);
    }
  }

  private void await(short event, Duration limit) throws IOException {
    byte[] watched = struct(16).putInt(socket).putInt(event).putInt(alarm).putInt(POLLIN).array();
    if (call(() -> Libc.poll(watched, new NativeLong(2), (int) limit.toMillis())) == 0) {
      throw new SocketTimeoutException("no answer within " + Units.duration(limit));
    }
  }

  private int call(IntSupplier action) throws IOException {
    use.readLock().lock();
    try {
      while (!closed.get()) {
        try {
          return action.getAsInt();
        } catch (LastErrorException e) {
          if (e.getErrorCode() != Libc.EINTR) {
            throw new Errno(e.getErrorCode());
          }
        }
      }
      throw new SocketException("the link is closed");
    } finally {
      use.readLock().unlock();
    }
  }
}
