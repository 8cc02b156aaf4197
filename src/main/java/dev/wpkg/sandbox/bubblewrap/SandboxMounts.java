package dev.wpkg.sandbox.bubblewrap;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.sandbox.grant.GrantedPaths;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** The file system of one sandbox: what is mounted where. A later entry for a path replaces one. */
@Internal
public final class SandboxMounts {
  public static final Path ROOT = Path.of("/");

  private static final List<Path> PROGRAMS =
      Stream.of("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32")
          .map(Path::of)
          .toList();

  private enum Kind {
    READ_ONLY,
    WRITABLE,
    LINK,
    EMPTY,
    PROC,
    DEV,
    DEVICE
  }

  /** {@code shown} are the paths below it where the sandbox finds what the host has. */
  private record Mount(Kind kind, Path source, List<Path> shown) {
    Mount(Kind kind, Path source) {
      this(kind, source, List.of());
    }
  }

  /** Sorted, which puts every folder before what lies below it. */
  private final TreeMap<Path, Mount> mounts = new TreeMap<>();

  /**
   * Pairs of words: {@code overlay} and a layer's folder, or a device and where to mount it
   * read-only.
   */
  private final List<String> preparations = new ArrayList<>();

  /** Starts with the system's programs and libraries, and a private /proc and /dev. */
  public SandboxMounts() throws IOException {
    for (Path path : PROGRAMS) {
      show(path);
    }
    mounts.put(Path.of("/proc"), new Mount(Kind.PROC, ROOT));
    mounts.put(Path.of("/dev"), new Mount(Kind.DEV, ROOT));
  }

  /** Shows a host path read-only in its own place, if it exists. A link stays a link. */
  public void show(Path path) throws IOException {
    if (Files.isSymbolicLink(path)) {
      mounts.put(path, new Mount(Kind.LINK, Files.readSymbolicLink(path)));
    } else if (Files.exists(path)) {
      readOnly(path, path);
    }
  }

  public void readOnly(Path inside, Path source) {
    mounts.put(inside, new Mount(Kind.READ_ONLY, source));
  }

  public void writable(Path inside, Path source) {
    mounts.put(inside, new Mount(Kind.WRITABLE, source));
  }

  /** Covers a host path that would be visible: a folder looks empty, a file cannot be opened. */
  public void hide(Path path) {
    if (!shows(path)) {
      return;
    }
    if (Files.isDirectory(path, NOFOLLOW_LINKS)) {
      mounts.put(path, new Mount(Kind.EMPTY, ROOT));
    } else if (Files.exists(path, NOFOLLOW_LINKS)) {
      readOnly(path, Path.of("/dev/null"));
    }
  }

  /** Tells whether the host's own {@code path} is what the sandbox finds there. */
  public boolean shows(Path path) {
    for (Path above = path; above != null; above = above.getParent()) {
      Mount mount = mounts.get(above);
      if (mount != null) {
        return (mount.source().equals(above) && mount.kind() != Kind.LINK)
            || GrantedPaths.covers(mount.shown(), path);
      }
    }
    return false;
  }

  /** Mounts a stage's folder, which holds what the host has at and below {@code shown}. */
  public void staged(Path inside, Path source, List<Path> shown, boolean writable) {
    mounts.put(inside, new Mount(writable ? Kind.WRITABLE : Kind.READ_ONLY, source, shown));
  }

  public void empty(Path inside) {
    mounts.put(inside, new Mount(Kind.EMPTY, ROOT));
  }

  void device(Path inside, Path source) {
    mounts.put(inside, new Mount(Kind.DEVICE, source));
  }

  public void removeIf(Predicate<Path> unwanted) {
    mounts.keySet().removeIf(unwanted);
  }

  public List<Path> links() {
    return mounts.keySet().stream()
        .filter(path -> requireNonNull(mounts.get(path)).kind() == Kind.LINK)
        .toList();
  }

  public Set<Path> points() {
    return mounts.keySet();
  }

  /** Returns the options of bubblewrap. All but the writable mounts end up read-only. */
  List<String> options() {
    List<String> options = new ArrayList<>();
    List<String> sealed = new ArrayList<>(mounts.containsKey(ROOT) ? List.of() : List.of("/"));
    mounts.forEach(
        (path, mount) -> {
          String inside = path.toString();
          String source = mount.source().toString();
          Path parent = path.getParent();
          if (parent != null
              && !parent.equals(ROOT)
              && !mounts.containsKey(parent)
              && !shows(parent)) {
            // Left to itself, bubblewrap makes the folders above a mount for their owner alone.
            Collections.addAll(options, "--dir", parent.toString());
          }
          options.addAll(
              switch (mount.kind()) {
                case READ_ONLY -> List.of("--ro-bind-try", source, inside);
                case WRITABLE -> List.of("--bind", source, inside);
                case LINK -> List.of("--symlink", source, inside);
                case EMPTY -> List.of("--tmpfs", inside);
                case PROC -> List.of("--proc", inside);
                case DEV -> List.of("--dev", inside);
                case DEVICE -> List.of("--dev-bind", source, inside);
              });
          if (mount.kind() == Kind.EMPTY || mount.kind() == Kind.PROC || mount.kind() == Kind.DEV) {
            sealed.add(inside);
          }
        });
    sealed.forEach(path -> Collections.addAll(options, "--remount-ro", path));
    return options;
  }

  /** Returns the paths that these options of bubblewrap hide or leave empty. */
  static List<Path> covers(List<String> options) {
    List<Path> covered = new ArrayList<>();
    for (int at = 2; at < options.size(); at++) {
      List<String> before = options.subList(at - 2, at);
      if (before.get(1).equals("--tmpfs") || before.equals(List.of("--ro-bind-try", "/dev/null"))) {
        covered.add(Path.of(options.get(at)));
      }
    }
    return covered;
  }

  void prepare(String what, Path where) {
    Collections.addAll(preparations, what, where.toString());
  }

  List<String> preparations() {
    return preparations;
  }
}
