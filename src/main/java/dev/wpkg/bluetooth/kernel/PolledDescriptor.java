package dev.wpkg.bluetooth.kernel;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.format.BlockStream;
import dev.wpkg.os.Libc;
import dev.wpkg.text.Units;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.time.Duration;
import java.util.Arrays;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.IntSupplier;

/**
 * A non-blocking file descriptor. Closing it wakes every thread that waits on it, and its number is
 * released only after they have left. The constants hold on x86, ARM and RISC-V.
 */
class PolledDescriptor implements Closeable {
  static final Duration FOREVER = Duration.ofMillis(-1);
  static final int NONBLOCK_CLOEXEC = Libc.O_NONBLOCK | Libc.O_CLOEXEC;
  static final short POLLIN = 1;
  static final short POLLOUT = 4;

  private static final int POLLHUP = 0x10;
  private static final int EIO = 5;

  /** A system call that failed. */
  static final class Errno extends IOException {
    private static final long serialVersionUID = 1;

    final int number;

    Errno(int number) {
      super(Libc.strerror(number));
      this.number = number;
    }

    /** Linux reports an orderly hang-up as EIO, ECONNABORTED, ECONNRESET or ENOTCONN. */
    boolean isHangUp() {
      return number == EIO || number == 103 || number == 104 || number == 107;
    }
  }

  final int descriptor;

  private final int alarm;
  private final ReadWriteLock use = new ReentrantReadWriteLock();
  private final AtomicBoolean closed = new AtomicBoolean();

  PolledDescriptor(int descriptor) throws IOException {
    this.descriptor = descriptor;
    try {
      alarm = Libc.eventfd(0, NONBLOCK_CLOEXEC);
    } catch (LastErrorException e) {
      Libc.close(descriptor);
      throw new Errno(e.getErrorCode());
    }
  }

  /** Makes a call that returns a new descriptor. */
  static int opened(IntSupplier call) throws Errno {
    try {
      return call.getAsInt();
    } catch (LastErrorException e) {
      throw new Errno(e.getErrorCode());
    }
  }

  void control(long request, byte[] argument) throws IOException {
    call(() -> Libc.ioctl(descriptor, new NativeLong(request, true), argument));
  }

  /** Returns its bytes as streams. A hang-up is the end of the input. */
  Link link() {
    InputStream in =
        new BlockStream() {
          @Override
          public int read(byte[] buffer, int offset, int length) throws IOException {
            byte[] part = new byte[length];
            try {
              int size =
                  whenReady(
                      POLLIN,
                      FOREVER,
                      () -> Libc.read(descriptor, part, new NativeLong(length)).intValue());
              System.arraycopy(part, 0, buffer, offset, size);
              return size == 0 && length > 0 ? -1 : size;
            } catch (Errno e) {
              if (e.isHangUp()) {
                return -1;
              }
              throw e;
            }
          }
        };
    OutputStream out =
        new OutputStream() {
          @Override
          public void write(int value) throws IOException {
            write(new byte[] {(byte) value}, 0, 1);
          }

          @Override
          public void write(byte[] buffer, int offset, int length) throws IOException {
            for (int sent = 0; sent < length; ) {
              byte[] rest = Arrays.copyOfRange(buffer, offset + sent, offset + length);
              sent +=
                  whenReady(
                      POLLOUT,
                      FOREVER,
                      () -> Libc.write(descriptor, rest, new NativeLong(rest.length)).intValue());
            }
          }
        };
    return new Link(in, out, this);
  }

  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      Libc.eventfd_write(alarm, 1);
      use.writeLock().lock();
      try {
        Libc.close(descriptor);
        Libc.close(alarm);
      } finally {
        use.writeLock().unlock();
      }
    }
  }

  int whenReady(short event, Duration limit, IntSupplier action) throws IOException {
    boolean hungUp = false;
    while (true) {
      try {
        return call(action);
      } catch (Errno e) {
        if (e.number != Libc.EAGAIN) {
          throw e;
        } else if (hungUp) {
          // A full pty whose other end has closed would have this loop spin.
          throw new Errno(EIO);
        }
      }
      hungUp = (await(event, limit) & POLLHUP) != 0;
    }
  }

  /** Waits for {@code event}, a hang-up or closing, and returns the events that came. */
  int await(short event, Duration limit) throws IOException {
    byte[] watched =
        BluetoothSocket.struct(16)
            .putInt(descriptor)
            .putInt(event)
            .putInt(alarm)
            .putInt(POLLIN)
            .array();
    if (call(() -> Libc.poll(watched, new NativeLong(2), (int) limit.toMillis())) == 0) {
      throw new SocketTimeoutException("no answer within " + Units.duration(limit));
    }
    return BluetoothSocket.struct(watched).getChar(6);
  }

  int call(IntSupplier action) throws IOException {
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
