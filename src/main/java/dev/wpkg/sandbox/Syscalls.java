package dev.wpkg.sandbox;

import com.sun.jna.LastErrorException;
import com.sun.jna.Native;
import com.sun.jna.NativeLibrary;
import com.sun.jna.NativeLong;
import com.sun.jna.Platform;

/** The calls that work on raw names, relative to an open folder. */
final class Syscalls {
  static final int AT_FDCWD = -100;
  static final int AT_EMPTY_PATH = 0x1000;
  static final int O_CLOEXEC = 02000000;
  static final int O_PATH = 010000000;
  static final int O_NOFOLLOW = Platform.isARM() ? 0100000 : 0400000;

  static final int EPERM = 1;
  static final int ENOENT = 2;
  static final int EACCES = 13;
  static final int EXDEV = 18;
  static final int ENOTDIR = 20;
  static final int ENODATA = 61;
  static final int ENOTSUP = 95;

  private static final int SIGKILL = 9;

  static {
    Native.register(Syscalls.class, Platform.C_LIBRARY_NAME);
  }

  private Syscalls() {}

  static native int openat(int folder, byte[] name, int flags) throws LastErrorException;

  static native int close(int descriptor);

  static native int statx(int folder, byte[] name, int flags, int mask, byte[] result)
      throws LastErrorException;

  static native NativeLong getdents64(int folder, byte[] buffer, NativeLong size)
      throws LastErrorException;

  static native NativeLong readlinkat(int folder, byte[] name, byte[] buffer, NativeLong size)
      throws LastErrorException;

  static native int mkdirat(int folder, byte[] name, int mode) throws LastErrorException;

  static native int symlinkat(byte[] target, int folder, byte[] name) throws LastErrorException;

  static native int linkat(int fromFolder, byte[] from, int folder, byte[] name, int flags)
      throws LastErrorException;

  static native int renameat(int fromFolder, byte[] from, int folder, byte[] name)
      throws LastErrorException;

  static native int chmod(byte[] path, int mode) throws LastErrorException;

  static native int fchownat(int folder, byte[] name, int uid, int gid, int flags)
      throws LastErrorException;

  static native int utimensat(int folder, byte[] name, byte[] times, int flags)
      throws LastErrorException;

  static native NativeLong listxattr(byte[] path, byte[] buffer, NativeLong size)
      throws LastErrorException;

  static native NativeLong getxattr(byte[] path, byte[] name, byte[] buffer, NativeLong size)
      throws LastErrorException;

  static native int setxattr(byte[] path, byte[] name, byte[] value, NativeLong size, int flags)
      throws LastErrorException;

  static native int removexattr(byte[] path, byte[] name) throws LastErrorException;

  static native void sync();

  private static native int kill(int pid, int signal);

  /** Looked up on use, since glibc has it under this name only from 2.33. */
  static int mknodat(int folder, byte[] name, int mode, long device) {
    return NativeLibrary.getInstance(Platform.C_LIBRARY_NAME)
        .getFunction("mknodat", com.sun.jna.Function.THROW_LAST_ERROR)
        .invokeInt(new Object[] {folder, name, mode, device});
  }

  static void killGroup(long leader) {
    kill(Math.toIntExact(-leader), SIGKILL);
  }
}
