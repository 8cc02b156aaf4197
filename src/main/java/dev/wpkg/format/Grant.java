package dev.wpkg.format;

import static java.util.Objects.requireNonNull;

import java.nio.file.Path;
import java.util.Collection;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * One thing a package may do beyond the default sandbox.
 *
 * @param path the absolute path of a {@code read}, {@code write} or {@code device} grant, otherwise
 *     null
 * @param service the name in a {@code service} grant, otherwise null. A key may hold a glob.
 */
public record Grant(Kind kind, @Nullable Path path, @Nullable String service) {
  /** It starts with no dash and holds no slash, so it is never an option or a path. */
  private static final Pattern SERVICE =
      Pattern.compile("[A-Za-z0-9_*?\\[][A-Za-z0-9_.@:+*?!\\[\\]-]{0,199}");

  /** The kinds, named as a manifest writes them. */
  public enum Kind {
    NETWORK,
    READ,
    WRITE,
    REBOOT,
    HOST,
    SERVICE,
    OBSERVE,
    DEVICE
  }

  public Grant(Kind kind, @Nullable Path path) {
    this(kind, path, null);
  }

  /** Parses {@code network} or {@code write:/etc}, or throws {@link IllegalArgumentException}. */
  public static Grant parse(String text) {
    String[] parts = text.split(":", 2);
    String value = parts.length == 2 ? parts[1].strip() : "";
    for (Kind kind : Kind.values()) {
      if (kind.name().equalsIgnoreCase(parts[0].strip())) {
        boolean takesPath = kind == Kind.READ || kind == Kind.WRITE || kind == Kind.DEVICE;
        if (takesPath
            && value.startsWith("/")
            && value.chars().noneMatch(Character::isISOControl)) {
          return new Grant(kind, Path.of(value));
        } else if (kind == Kind.SERVICE && SERVICE.matcher(value).matches()) {
          return new Grant(kind, null, value);
        } else if (!takesPath && kind != Kind.SERVICE && parts.length == 1) {
          return new Grant(kind, null);
        }
      }
    }
    throw new IllegalArgumentException(
        "expected network, read:/path, write:/path, service:NAME, observe, device:/path, reboot or host");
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
    return kind != Kind.NETWORK && kind != Kind.READ && kind != Kind.OBSERVE;
  }

  @Override
  public String toString() {
    return kind.name().toLowerCase(Locale.ROOT)
        + (path != null ? ":" + path : service != null ? ":" + service : "");
  }
}
