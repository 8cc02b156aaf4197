package dev.wpkg.sandbox;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.wpkg.os.Folders;
import java.io.IOException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Reads files under {@code /proc}, where anything may vanish at any moment. */
final class Proc {
  private static final Pattern ESCAPE = Pattern.compile("\\\\([0-7]{3})");

  private Proc() {}

  /** Returns the text of a file, or "" if its process is gone or closed to this user. */
  static String text(Path file) {
    try {
      return new String(Files.readAllBytes(file), ISO_8859_1);
    } catch (IOException gone) {
      return "";
    }
  }

  /** Parses lines of {@code Name: value}. */
  static Map<String, String> fields(Path file) {
    Map<String, String> fields = new HashMap<>();
    for (String line : text(file).split("\n", -1)) {
      int colon = line.indexOf(':');
      if (colon > 0) {
        fields.put(line.substring(0, colon), line.substring(colon + 1).strip());
      }
    }
    return fields;
  }

  /** Returns the entries of a folder that are named by a number. */
  static List<Path> numbered(Path folder) {
    List<Path> found = new ArrayList<>();
    try (DirectoryStream<Path> entries = Files.newDirectoryStream(folder)) {
      for (Path entry : entries) {
        if (Character.isDigit(Folders.name(entry).charAt(0))) {
          found.add(entry);
        }
      }
    } catch (IOException | DirectoryIteratorException gone) {
      return found;
    }
    return found;
  }

  /** Returns the type of the file system at each mount point. */
  static Map<Path, String> mounts() {
    Map<Path, String> mounts = new HashMap<>();
    for (String line : text(Path.of("/proc/self/mounts")).lines().toList()) {
      String[] fields = line.split(" ", -1);
      String raw =
          ESCAPE
              .matcher(fields[1])
              .replaceAll(
                  octal ->
                      Matcher.quoteReplacement(
                          Character.toString(Integer.parseInt(octal.group(1), 8))));
      mounts.put(RawNames.path(raw), fields[2]);
    }
    return mounts;
  }
}
