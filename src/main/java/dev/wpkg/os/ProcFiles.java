package dev.wpkg.os;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Reads files under {@code /proc}, where anything may vanish at any moment. */
@Internal
public final class ProcFiles {

  private ProcFiles() {}

  /** Returns the text of a file, or "" if its process is gone or closed to this user. */
  public static String text(Path file) {
    try {
      return new String(Files.readAllBytes(file), ISO_8859_1);
    } catch (IOException gone) {
      return "";
    }
  }

  /** Parses lines of {@code Name: value}. */
  public static Map<String, String> fields(Path file) {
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
  public static List<Path> numbered(Path folder) {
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
}
