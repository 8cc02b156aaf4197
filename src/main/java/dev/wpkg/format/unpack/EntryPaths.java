package dev.wpkg.format.unpack;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Rejection;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** The rules for the names inside a package. */
@Internal
public final class EntryPaths {
  private EntryPaths() {}

  /** Returns {@code name} without {@code .} parts and spare slashes; "" for the root. */
  public static String normalise(String name) throws Rejection {
    checkText(name, name);
    // Python's tarfile gives the root this name when it is added as "".
    if (name.equals("/")) {
      return "";
    }
    List<String> parts = new ArrayList<>();
    for (String part : name.split("/", -1)) {
      if (part.equals("..") || name.startsWith("/")) {
        throw new Rejection(
            "unsafe-path",
            "the path "
                + Excerpt.of(name)
                + " leaves the package. Pack from inside the folder, with no .. and no leading /.");
      } else if (bytes(part) > Limits.NAME_BYTES) {
        throw bad(name, "has a part of more than " + Limits.NAME_BYTES + " bytes");
      } else if (!part.isEmpty() && !part.equals(".")) {
        parts.add(part);
      }
    }
    return String.join("/", parts);
  }

  /** Checks a path, or the target of the link at {@code path}, for what Linux cannot store. */
  static void checkText(String path, String text) throws Rejection {
    if (bytes(text) > Limits.PATH_BYTES) {
      throw bad(path, "or its target is longer than " + Limits.PATH_BYTES + " bytes");
    }
    try {
      Path unused = Path.of(text);
    } catch (InvalidPathException e) {
      throw bad(path, "holds a NUL, or needs wpkg to run in a UTF-8 locale (LC_ALL=C.UTF-8)");
    }
  }

  /** Tells whether macOS added this to the archive. */
  public static boolean isLitter(String path) {
    String padded = "/" + path + "/";
    return padded.contains("/._")
        || padded.contains("/__MACOSX/")
        || padded.contains("/.DS_Store/");
  }

  /** Returns the first part of a path. */
  public static String top(String path) {
    int slash = path.indexOf('/');
    return slash < 0 ? path : path.substring(0, slash);
  }

  public static int bytes(String text) {
    return text.getBytes(UTF_8).length;
  }

  private static Rejection bad(String path, String problem) {
    return new Rejection(
        "bad-name", "the path " + Excerpt.of(path) + " " + problem + ". Rename it.");
  }
}
