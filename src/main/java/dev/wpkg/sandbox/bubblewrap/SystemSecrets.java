package dev.wpkg.sandbox.bubblewrap;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiPredicate;
import org.jspecify.annotations.Nullable;

/** Finds what the system keeps from ordinary users and this daemon's user could still open. */
@Internal
public final class SystemSecrets {
  private static final Duration FRESH_FOR = Duration.ofMinutes(1);
  private static final int FILE_TYPE = 0170000;
  private static final int PIPE = 0010000;

  private final List<Path> configuration;
  private @Nullable List<Path> known;
  private long foundAt;

  public SystemSecrets(Path etc) {
    configuration = List.of(etc, Path.of("/usr/etc"), Path.of("/usr/local/etc"));
  }

  /**
   * Root's list is made anew each time. Another user's rarely has an entry, and is kept a while.
   */
  public synchronized List<Path> list() {
    if (known == null
        || SandboxUser.UID == 0
        || System.nanoTime() - foundAt > FRESH_FOR.toNanos()) {
      List<Path> found = new ArrayList<>();
      configuration.forEach(folder -> search(folder, SystemSecrets::isPrivate, found));
      found.removeIf(path -> !Files.isReadable(path) && !Files.isExecutable(path));
      known = found;
      foundAt = System.nanoTime();
    }
    return known;
  }

  /**
   * Returns the named pipes below {@code folder}. A read-only mount does not stop writes to one.
   */
  static List<Path> pipes(Path folder) {
    List<Path> found = new ArrayList<>();
    search(folder, (mode, isFolder) -> (mode & FILE_TYPE) == PIPE, found);
    return found;
  }

  private static boolean isPrivate(int mode, boolean isFolder) {
    int open = isFolder ? 05 : 04;
    return (mode & open) != open;
  }

  private static void search(Path path, BiPredicate<Integer, Boolean> wanted, List<Path> found) {
    try {
      int mode = (Integer) Files.getAttribute(path, "unix:mode", NOFOLLOW_LINKS);
      boolean isFolder = (mode & FILE_TYPE) == 0040000;
      if (wanted.test(mode, isFolder)) {
        found.add(path);
      } else if (isFolder) {
        Folders.list(path).forEach(entry -> search(entry, wanted, found));
      }
    } catch (IOException goneOrClosed) {
      // What the daemon cannot reach, a script cannot reach either.
    }
  }
}
