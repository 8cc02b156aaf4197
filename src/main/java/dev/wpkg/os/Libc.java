package dev.wpkg.os;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.jna.LastErrorException;
import com.sun.jna.Native;
import com.sun.jna.NativeLong;
import com.sun.jna.Platform;
import com.sun.jna.Pointer;
import java.io.IOException;
import java.nio.file.Path;

/** The system calls that the JDK does not offer. The constants hold on x86, ARM and RISC-V. */
final class Libc {
  static final int O_NONBLOCK = 04000;
  static final int O_CLOEXEC = 02000000;
  static final int EINTR = 4;
  static final int EAGAIN = 11;

  static {
    Native.register(Libc.class, Platform.C_LIBRARY_NAME);
  }

  private Libc() {}

  static native int open(byte[] path, int flags) throws LastErrorException;

  static native int close(int descriptor);

  static native NativeLong read(int descriptor, byte[] buffer, NativeLong size)
      throws LastErrorException;

  static native int fcntl(int descriptor, int command, int argument) throws LastErrorException;

  static native int execv(byte[] path, Pointer arguments) throws LastErrorException;

  static native int syncfs(int descriptor) throws LastErrorException;

  static native int inotify_init1(int flags) throws LastErrorException;

  static native int inotify_add_watch(int descriptor, byte[] path, int mask)
      throws LastErrorException;

  static native int inotify_rm_watch(int descriptor, int watch);

  static byte[] bytes(Path path) {
    return (path + "\0").getBytes(UTF_8);
  }

  static void syncFileSystem(Path path) throws IOException {
    try {
      int descriptor = open(bytes(path), O_NONBLOCK | O_CLOEXEC);
      try {
        syncfs(descriptor);
      } finally {
        close(descriptor);
      }
    } catch (LastErrorException e) {
      throw new IOException("cannot flush the disk of " + path + ": " + e.getMessage(), e);
    }
  }
}
