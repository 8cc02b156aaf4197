package dev.wpkg.format;

import java.util.List;
import java.util.Optional;

/**
 * The file name of a package.
 *
 * @param stem the name without {@code .wpk} or {@code .wpk.zip}; replies are named after it
 */
public record PackageName(String fileName, String stem) {
  private static final List<String> SUFFIXES = List.of(".wpk", ".wpk.zip");

  /** Returns empty for other files, among them the dot files that macOS and rsync leave. */
  public static Optional<PackageName> parse(String fileName) {
    if (fileName.startsWith(".") || fileName.contains("/") || fileName.contains("\0")) {
      return Optional.empty();
    }
    for (String suffix : SUFFIXES) {
      int stem = fileName.length() - suffix.length();
      if (fileName.regionMatches(true, stem, suffix, 0, suffix.length())) {
        return Optional.of(new PackageName(fileName, fileName.substring(0, stem)));
      }
    }
    return Optional.empty();
  }
}
