package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import dev.wpkg.os.Libc;
import dev.wpkg.os.MountEntry;
import dev.wpkg.os.Threads;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * Sleeps until a stick may have come or gone: the mount table changed, the kernel announced a disk,
 * or a watched folder changed. An event is only a hint to look; nothing in it is believed.
 *
 * <p>Where the kernel withholds a kind of event, as in a container, the slow rescan stands in.
 */
final class StickEvents implements Closeable {
  private static final short POLLIN = 1;
  private static final short POLLPRI = 2;
  private static final short AF_NETLINK = 16;
  private static final int SOCK_DGRAM = 2;
  private static final int NETLINK_KOBJECT_UEVENT = 15;
  private static final int FLAGS = Libc.O_CLOEXEC | Libc.O_NONBLOCK;

  /** IN_MOVED_FROM, IN_MOVED_TO, IN_CREATE, IN_DELETE, IN_ONLYDIR and IN_DONT_FOLLOW. */
  private static final int NAMES = 0x40 | 0x80 | 0x100 | 0x200 | 0x1000000 | 0x2000000;

  private static final int IN_CLOSE_WRITE = 0x8;

  /** Lets a burst of events, such as a disk and its partitions, end in one look. */
  private static final Duration BURST = Duration.ofMillis(30);

  private final int mounts;
  private final int nudges;
  private final int folders;
  private final int uevents;
  private final byte[] buffer = new byte[1 << 13];
  private final Set<Integer> renewed = new HashSet<>();
  private Set<Integer> watches = Set.of();
  private boolean closed;

  StickEvents() throws IOException {
    try {
      mounts = Libc.open(Libc.bytes(MountEntry.TABLE), Libc.O_CLOEXEC);
      nudges = Libc.eventfd(0, FLAGS);
    } catch (LastErrorException e) {
      throw new IOException("cannot watch " + MountEntry.TABLE + ": " + e.getMessage(), e);
    }
    folders = Libc.orMinusOne(() -> Libc.inotify_init1(FLAGS));
    uevents =
        Libc.orMinusOne(() -> Libc.socket(AF_NETLINK, SOCK_DGRAM | FLAGS, NETLINK_KOBJECT_UEVENT));
    byte[] kernelGroup = structs(12).putShort(AF_NETLINK).putInt(8, 1).array();
    Libc.orMinusOne(() -> Libc.bind(uevents, kernelGroup, kernelGroup.length));
  }

  /** Watches the names in a folder during the next {@link #await}. Call it before listing them. */
  void watchNames(Path folder) {
    renewed.add(Libc.orMinusOne(() -> Libc.inotify_add_watch(folders, Libc.bytes(folder), NAMES)));
  }

  /** The same, and also the end of each write there. */
  void watchFiles(Path folder) {
    renewed.add(
        Libc.orMinusOne(
            () -> Libc.inotify_add_watch(folders, Libc.bytes(folder), NAMES | IN_CLOSE_WRITE)));
  }

  /** Ends the current or next {@link #await}. Any thread may call it. */
  synchronized void nudge() {
    if (!closed) {
      Libc.eventfd_write(nudges, 1);
    }
  }

  void await(Duration limit) throws IOException {
    watches.stream()
        .filter(watch -> !renewed.contains(watch))
        .forEach(watch -> Libc.inotify_rm_watch(folders, watch));
    watches = Set.copyOf(renewed);
    renewed.clear();
    long deadline = System.nanoTime() + limit.toNanos();
    for (long left = limit.toNanos(); left > 0; left = deadline - System.nanoTime()) {
      boolean changed = poll(left / 1_000_000 + 1);
      if (drainUevents() || changed) {
        Threads.sleep(BURST);
        drain(nudges);
        drain(folders);
        return;
      }
    }
  }

  @Override
  public synchronized void close() {
    closed = true;
    List.of(mounts, nudges, folders, uevents).forEach(Libc::close);
  }

  /** Returns whether anything but a uevent ended the wait. */
  private boolean poll(long millis) {
    byte[] bytes = new byte[32];
    ByteBuffer requests = ByteBuffer.wrap(bytes).order(ByteOrder.nativeOrder());
    for (int descriptor : List.of(mounts, nudges, folders, uevents)) {
      requests.putInt(descriptor).putShort(descriptor == mounts ? POLLPRI : POLLIN);
      requests.putShort((short) 0);
    }
    Libc.orMinusOne(
        () -> Libc.poll(bytes, new NativeLong(4), (int) Math.min(millis, Integer.MAX_VALUE)));
    return IntStream.range(0, 3).anyMatch(request -> requests.getShort(8 * request + 6) != 0);
  }

  /** Returns whether one was about a disk. */
  private boolean drainUevents() {
    boolean disk = false;
    for (int length = read(uevents); length > 0; length = read(uevents)) {
      disk |= new String(buffer, 0, length, UTF_8).contains("\0SUBSYSTEM=block\0");
    }
    return disk;
  }

  private void drain(int descriptor) {
    int length;
    do {
      length = read(descriptor);
    } while (length > 0);
  }

  private int read(int descriptor) {
    return Libc.orMinusOne(
        () -> Libc.read(descriptor, buffer, new NativeLong(buffer.length)).intValue());
  }

  private static ByteBuffer structs(int bytes) {
    return ByteBuffer.allocate(bytes).order(ByteOrder.nativeOrder());
  }
}
