package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.jna.LastErrorException;
import com.sun.jna.Native;
import com.sun.jna.NativeLong;
import com.sun.jna.Platform;
import java.nio.file.Path;

/** The system calls for noticing a stick and for staying on it. */
final class Kernel {
  /** Also the value of the like-named flags of sockets, inotify and eventfd. */
  static final int O_NONBLOCK = 04000;

  static final int O_CLOEXEC = 02000000;
  static final int O_NOFOLLOW = Platform.isARM() ? 0100000 : 0400000;
  static final int O_DIRECTORY = Platform.isARM() ? 040000 : 0200000;

  static {
    Native.register(Kernel.class, Platform.C_LIBRARY_NAME);
  }

  private Kernel() {}

  static native int open(byte[] path, int flags) throws LastErrorException;

  static native int close(int descriptor);

  static native NativeLong read(int descriptor, byte[] buffer, NativeLong size);

  static native int poll(int[] requests, NativeLong count, int millis);

  static native int socket(int family, int type, int protocol);

  static native int bind(int socket, byte[] address, int size);

  static native int eventfd(int count, int flags) throws LastErrorException;

  static native int eventfd_write(int descriptor, long value);

  static native int inotify_init1(int flags);

  static native int inotify_add_watch(int descriptor, byte[] path, int mask);

  static native int inotify_rm_watch(int descriptor, int watch);

  static byte[] name(Path path) {
    return (path + "\0").getBytes(UTF_8);
  }
}
