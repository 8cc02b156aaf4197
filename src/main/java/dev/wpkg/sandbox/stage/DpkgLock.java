package dev.wpkg.sandbox.stage;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Writers;
import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * dpkg's own locks, which keep apt and dpkg out while the whole system is staged, checked or
 * undone.
 */
@Internal
public final class DpkgLock implements Closeable {
  /**
   * In the order in which dpkg takes them. Closing any descriptor of one drops the lock, so nothing
   * else may open them.
   */
  static final List<Path> FILES =
      Stream.of("lock-frontend", "lock", "triggers/Lock")
          .map(Path.of("/var/lib/dpkg")::resolve)
          .toList();

  private final List<FileChannel> held = new ArrayList<>();

  private DpkgLock() {}

  /**
   * Returns the lock, or null while another program has it. Without dpkg there is nothing to wait
   * for.
   */
  public static @Nullable DpkgLock tryTake() throws IOException {
    DpkgLock lock = new DpkgLock();
    try {
      for (Path file :
          Files.isDirectory(Folders.parent(FILES.get(0))) ? FILES.subList(0, 2) : List.<Path>of()) {
        FileChannel channel =
            FileChannel.open(
                file,
                Set.of(StandardOpenOption.CREATE, StandardOpenOption.WRITE),
                PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-r-----")));
        lock.held.add(channel);
        if (channel.tryLock() == null) {
          lock.close();
          return null;
        }
      }
      return lock;
    } catch (IOException e) {
      lock.close();
      throw e;
    }
  }

  /** Names the program that has the lock. */
  public static String holder() {
    return Writers.describeHolder(FILES.get(0));
  }

  @Override
  public void close() throws IOException {
    for (FileChannel channel : held) {
      channel.close();
    }
  }
}
