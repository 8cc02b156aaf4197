package dev.wpkg.format;

import static java.util.Objects.requireNonNull;

import java.nio.file.Path;
import java.util.Collection;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * One thing a package may do beyond the default sandbox.
 *
 * @param path the absolute path of a {@code read} or {@code write} grant, otherwise null
 */
public record Grant(Kind kind, @Nullable Path path) {
  /** The kinds, named as a manifest writes them. */
  public enum Kind {
    NETWORK,
    READ,
    WRITE,
    REBOOT,
    HOST
  }

  /** Parses {@code network} or {@code write:/etc}, or throws {@link IllegalArgumentException}. */
  public static Grant parse(String text) {
    String[] parts = text.split(":", 2);
    String path = parts.length == 2 ? parts[1].strip() : "";
    for (Kind kind : Kind.values()) {
      if (kind.name().equalsIgnoreCase(parts[0].strip())) {
        boolean takesPath = kind == Kind.READ || kind == Kind.WRITE;
        if (takesPath && path.startsWith("/") && path.chars().noneMatch(Character::isISOControl)) {
          return new Grant(kind, Path.of(path));
        } else if (!takesPath && parts.length == 1) {
          return new Grant(kind, null);
        }
      }
    }
    throw new IllegalArgumentException("expected network, read:/path, write:/path, reboot or host");
  }

  /** Returns the paths of the grants of one kind. */
  public static List<Path> paths(Collection<Grant> grants, Kind kind) {
    return grants.stream()
        .filter(grant -> grant.kind == kind)
        .map(grant -> requireNonNull(grant.path))
        .toList();
  }

  public static boolean has(Collection<Grant> grants, Kind kind) {
    return grants.stream().anyMatch(grant -> grant.kind == kind);
  }

  /** Returns the grants as a manifest or a setting lists them. */
  public static String join(Collection<Grant> grants) {
    return String.join(", ", grants.stream().map(Grant::toString).toList());
  }

  public boolean changesDevice() {
    return kind == Kind.WRITE || kind == Kind.REBOOT || kind == Kind.HOST;
  }

  @Override
  public String toString() {
    return kind.name().toLowerCase(Locale.ROOT) + (path == null ? "" : ":" + path);
  }
}
