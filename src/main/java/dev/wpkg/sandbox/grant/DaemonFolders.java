package dev.wpkg.sandbox.grant;

import dev.wpkg.api.Internal;
import dev.wpkg.sandbox.bubblewrap.SandboxMounts;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/**
 * Where the daemon's folders really are.
 *
 * @param folders the folders, with links resolved
 * @param way every folder and link that is passed to reach them, and so must stay in place
 */
@Internal
public record DaemonFolders(List<Path> folders, Set<Path> way) {
  private static final int MOST_LINKS = 40;

  public static DaemonFolders of(Home home) throws IOException {
    List<Path> folders = new ArrayList<>();
    Set<Path> way = new HashSet<>();
    for (Path folder : home.folders()) {
      folders.add(follow(SandboxMounts.ROOT, folder.toAbsolutePath(), way, 0));
    }
    return new DaemonFolders(folders, way);
  }

  /** Returns where a path leads, also if it does not exist yet. */
  public static Path resolve(Path path) throws IOException {
    return follow(Path.of("/"), path.toAbsolutePath(), new HashSet<>(), 0);
  }

  /** Returns the links that are passed on the way to a path. */
  public static List<Path> linksTo(Path path) throws IOException {
    Set<Path> way = new TreeSet<>();
    follow(Path.of("/"), path, way, 0);
    return way.stream().filter(Files::isSymbolicLink).toList();
  }

  private static Path follow(Path from, Path path, Set<Path> way, int links) throws IOException {
    if (links > MOST_LINKS) {
      throw new FileSystemException(path.toString(), null, "too many levels of links");
    }
    Path here = path.isAbsolute() ? SandboxMounts.ROOT : from;
    for (Path name : path) {
      Path next = here.resolve(name).normalize();
      way.add(next);
      here =
          Files.isSymbolicLink(next)
              ? follow(here, Files.readSymbolicLink(next), way, links + 1)
              : next;
    }
    return here;
  }
}
