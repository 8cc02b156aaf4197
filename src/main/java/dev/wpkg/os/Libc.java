package dev.wpkg.os;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.jna.LastErrorException;
import com.sun.jna.Native;
import com.sun.jna.NativeLibrary;
import com.sun.jna.NativeLong;
import com.sun.jna.Platform;
import com.sun.jna.Pointer;
import dev.wpkg.api.Internal;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;
import java.util.function.IntSupplier;

/** The system calls that the JDK does not offer. The constants hold on x86, ARM and RISC-V. */
@Internal
public final class Libc {
  public static final int AT_EMPTY_PATH = 0x1000;
  public static final int AT_FDCWD = -100;
  public static final int O_CLOEXEC = 02000000;
  public static final int O_DIRECTORY = Platform.isARM() ? 040000 : 0200000;
  public static final int O_NOFOLLOW = Platform.isARM() ? 0100000 : 0400000;
  public static final int O_NONBLOCK = 04000;

  /** Without it, a 32-bit process cannot open a file of 2 GB or more. */
  public static final int O_LARGEFILE =
      Platform.is64Bit() ? 0 : Platform.isARM() ? 0400000 : 0100000;

  public static final int O_PATH = 010000000;
  public static final int EACCES = 13;
  public static final int EAGAIN = 11;
  public static final int ENOSYS = 38;
  public static final int ENOTEMPTY = 39;
  public static final int ELOOP = 40;
  public static final int EMLINK = 31;
  public static final int EINTR = 4;
  public static final int ENODATA = 61;
  public static final int ENOENT = 2;
  public static final int ENOTDIR = 20;
  public static final int ENOTSUP = 95;
  public static final int EPERM = 1;
  public static final int EXDEV = 18;
  private static final int SIGKILL = 9;

  static {
    Native.register(Libc.class, Platform.C_LIBRARY_NAME);
  }

  private Libc() {}

  public static native int openat(int folder, byte[] name, int flags) throws LastErrorException;

  public static native int close(int descriptor);

  public static native int statx(int folder, byte[] name, int flags, int mask, byte[] result)
      throws LastErrorException;

  public static native NativeLong getdents64(int folder, byte[] buffer, NativeLong size)
      throws LastErrorException;

  public static native NativeLong readlinkat(
      int folder, byte[] name, byte[] buffer, NativeLong size) throws LastErrorException;

  public static native int mkdirat(int folder, byte[] name, int mode) throws LastErrorException;

  public static native int symlinkat(byte[] target, int folder, byte[] name)
      throws LastErrorException;

  public static native int linkat(int fromFolder, byte[] from, int folder, byte[] name, int flags)
      throws LastErrorException;

  public static native int renameat(int fromFolder, byte[] from, int folder, byte[] name)
      throws LastErrorException;

  public static native int chmod(byte[] path, int mode) throws LastErrorException;

  public static native int fchownat(int folder, byte[] name, int uid, int gid, int flags)
      throws LastErrorException;

  public static native int utimensat(int folder, byte[] name, byte[] times, int flags)
      throws LastErrorException;

  public static native NativeLong listxattr(byte[] path, byte[] buffer, NativeLong size)
      throws LastErrorException;

  public static native NativeLong getxattr(byte[] path, byte[] name, byte[] buffer, NativeLong size)
      throws LastErrorException;

  public static native int setxattr(
      byte[] path, byte[] name, byte[] value, NativeLong size, int flags) throws LastErrorException;

  public static native int removexattr(byte[] path, byte[] name) throws LastErrorException;

  public static native void sync();

  public static native int open(byte[] path, int flags) throws LastErrorException;

  public static native NativeLong read(int descriptor, byte[] buffer, NativeLong size)
      throws LastErrorException;

  public static native int fcntl(int descriptor, int command, int argument)
      throws LastErrorException;

  public static native int flock(int descriptor, int operation) throws LastErrorException;

  public static native int execv(byte[] path, Pointer arguments) throws LastErrorException;

  public static native int syncfs(int descriptor) throws LastErrorException;

  public static native int inotify_init1(int flags) throws LastErrorException;

  public static native int inotify_add_watch(int descriptor, byte[] path, int mask)
      throws LastErrorException;

  public static native int inotify_rm_watch(int descriptor, int watch);

  public static native int socket(int family, int type, int protocol) throws LastErrorException;

  public static native int eventfd(int value, int flags) throws LastErrorException;

  public static native int eventfd_write(int descriptor, long value);

  public static native int bind(int socket, byte[] address, int size) throws LastErrorException;

  public static native int listen(int socket, int backlog) throws LastErrorException;

  public static native int connect(int socket, byte[] address, int size) throws LastErrorException;

  public static native int accept4(int socket, byte[] address, int[] size, int flags)
      throws LastErrorException;

  public static native NativeLong recv(int socket, byte[] data, NativeLong size, int flags)
      throws LastErrorException;

  public static native NativeLong send(int socket, byte[] data, NativeLong size, int flags)
      throws LastErrorException;

  public static native int getsockopt(int socket, int level, int name, byte[] value, int[] size)
      throws LastErrorException;

  public static native int setsockopt(int socket, int level, int name, byte[] value, int size)
      throws LastErrorException;

  public static native int ioctl(int socket, NativeLong request, byte[] argument)
      throws LastErrorException;

  public static native int poll(byte[] descriptors, NativeLong count, int milliseconds)
      throws LastErrorException;

  public static native String strerror(int number);

  public static native NativeLong write(int descriptor, byte[] buffer, NativeLong size)
      throws LastErrorException;

  public static native NativeLong sendto(
      int socket, byte[] data, NativeLong size, int flags, byte[] address, int addressSize)
      throws LastErrorException;

  public static native int shutdown(int socket, int how) throws LastErrorException;

  public static native int mkfifo(byte[] path, int mode) throws LastErrorException;

  public static native int unlinkat(int folder, byte[] name, int flags) throws LastErrorException;

  public static native int name_to_handle_at(
      int folder, byte[] name, byte[] handle, int[] mount, int flags) throws LastErrorException;

  private static native int syscall(
      NativeLong number, NativeLong folder, byte[] path, byte[] how, NativeLong size)
      throws LastErrorException;

  private static native int kill(int pid, int signal);

  /** Looked up on use, since glibc has it under this name only from 2.33. */
  static int mknodat(int folder, byte[] name, int mode, long device) {
    return NativeLibrary.getInstance(Platform.C_LIBRARY_NAME)
        .getFunction("mknodat", com.sun.jna.Function.THROW_LAST_ERROR)
        .invokeInt(new Object[] {folder, name, mode, device});
  }

  /** The 32-bit kernels' utimensat with 64-bit seconds, which older C libraries do not name. */
  static int utimensatTime64(byte[] path, byte[] times) {
    int number = 412;
    return NativeLibrary.getInstance(Platform.C_LIBRARY_NAME)
        .getFunction("syscall", com.sun.jna.Function.THROW_LAST_ERROR)
        .invokeInt(new Object[] {number, AT_FDCWD, path, times, 0});
  }

  /** Opens a path that leads through no link, by openat2. It takes Linux 5.6. */
  static int openWithoutLinks(byte[] path, int flags) {
    int number = 437;
    int resolveNoSymlinks = 4;
    byte[] how =
        ByteBuffer.allocate(24)
            .order(ByteOrder.nativeOrder())
            .putLong(flags)
            .putLong(0)
            .putLong(resolveNoSymlinks)
            .array();
    return syscall(
        new NativeLong(number), new NativeLong(AT_FDCWD), path, how, new NativeLong(how.length));
  }

  public static void killGroup(long leader) {
    kill(Math.toIntExact(-leader), SIGKILL);
  }

  /** Returns the result of a call, or -1 if it failed, for a caller that can do without it. */
  public static int orMinusOne(IntSupplier call) {
    try {
      return call.getAsInt();
    } catch (LastErrorException failed) {
      return -1;
    }
  }

  public static byte[] bytes(Path path) {
    return (path + "\0").getBytes(UTF_8);
  }

  static void syncFileSystem(Path path) throws IOException {
    try {
      int descriptor = open(bytes(path), O_NONBLOCK | O_CLOEXEC | O_LARGEFILE);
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
