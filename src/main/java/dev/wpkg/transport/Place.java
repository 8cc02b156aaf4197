package dev.wpkg.transport;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.List;
import java.util.Optional;

/**
 * A path as FTP and SSH users see it, which is one of very few places.
 *
 * <p>The threat: a path that reaches the device's other files. So a client's path is never joined
 * to a real one; it is parsed into an area and at most one plain name.
 *
 * @param name a file's name, or "" for the folder itself
 */
public record Place(Area area, String name) {
  public static final Place ROOT = new Place(Area.ROOT, "");

  /** {@code TMP} and {@code WPKGD} only lead to the old names of {@code /in} and {@code /out}. */
  public enum Area {
    ROOT("/"),
    IN("/in"),
    OUT("/out"),
    TMP("/tmp"),
    WPKGD("/tmp/wpkgd");

    private final String path;

    Area(String path) {
      this.path = path;
    }
  }

  /** Resolves {@code path} from this folder. A file directly in {@code /} is one in {@code /in}. */
  public Optional<Place> resolve(String path) {
    Deque<String> parts = new ArrayDeque<>();
    for (String part : (path.startsWith("/") ? path : path() + "/" + path).split("/", -1)) {
      if (part.equals("..")) {
        parts.pollLast();
      } else if (!part.isEmpty() && !part.equals(".")) {
        parts.add(part);
      }
    }
    Optional<Place> folder = folder(parts).map(found -> new Place(found, ""));
    if (folder.isPresent()) {
      return folder;
    }
    String file = parts.removeLast();
    if (path.endsWith("/")
        || file.getBytes(UTF_8).length > 255
        || file.chars().anyMatch(Character::isISOControl)) {
      return Optional.empty();
    }
    return folder(parts)
        .map(found -> found == Area.ROOT ? Area.IN : found)
        .filter(found -> found == Area.IN || found == Area.OUT)
        .map(found -> new Place(found, file));
  }

  public boolean isFolder() {
    return name.isEmpty();
  }

  /** Returns the folders that a listing of this one shows. */
  public List<Place> subfolders() {
    return switch (area) {
      case ROOT, WPKGD -> List.of(new Place(Area.IN, ""), new Place(Area.OUT, ""));
      case TMP -> List.of(new Place(Area.WPKGD, ""));
      case IN, OUT -> List.of();
    };
  }

  public String path() {
    return isFolder() ? area.path : area.path + "/" + name;
  }

  /** Returns the last part of the path. */
  public String label() {
    return area == Area.ROOT ? "/" : path().substring(path().lastIndexOf('/') + 1);
  }

  private static Optional<Area> folder(Deque<String> parts) {
    String path = ("/" + String.join("/", parts)).replaceFirst("^/tmp/wpkgd/(in|out)$", "/$1");
    return Arrays.stream(Area.values())
        .filter(candidate -> candidate.path.equals(path))
        .findFirst();
  }
}
