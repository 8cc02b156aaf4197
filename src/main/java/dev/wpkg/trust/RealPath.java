package dev.wpkg.trust;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Optional;

/**
 * Where a path leads, also if it does not exist yet.
 *
 * @param links the symbolic links that were followed on the way
 */
record RealPath(Path path, List<Path> links) {
  private static final int LONGEST_CHAIN = 40;

  /** Resolves {@code ..} and links part by part as the kernel does, dangling links included. */
  static RealPath of(Path written) throws IOException {
    List<Path> links = new ArrayList<>();
    Deque<Path> parts = new ArrayDeque<>();
    written.toAbsolutePath().forEach(parts::add);
    Path root = Path.of("/");
    Path at = root;
    while (!parts.isEmpty()) {
      Path next = at.resolve(parts.pop()).normalize();
      if (!Files.isSymbolicLink(next)) {
        at = next;
        continue;
      }
      links.add(next);
      if (links.size() > LONGEST_CHAIN) {
        throw new IOException("its links go in a circle");
      }
      // Parsed anew, because a target as read keeps spare slashes in its parts.
      Path target = Path.of(Files.readSymbolicLink(next).toString());
      for (int i = target.getNameCount() - 1; i >= 0; i--) {
        parts.push(target.getName(i));
      }
      at = target.isAbsolute() ? root : at;
    }
    return new RealPath(at, links);
  }

  /** Returns the first of {@code folders} that this path lies in, once they are resolved too. */
  Optional<Path> within(List<Path> folders) throws IOException {
    for (Path folder : folders) {
      if (path.startsWith(of(folder).path)) {
        return Optional.of(folder);
      }
    }
    return Optional.empty();
  }
}
