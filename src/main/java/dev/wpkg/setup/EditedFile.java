package dev.wpkg.setup;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Durable;
import dev.wpkg.os.Host;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFileAttributeView;
import java.nio.file.attribute.PosixFileAttributes;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;

/**
 * A text file of the operator's. Saving keeps its other lines, its owner, its mode and any link.
 */
final class EditedFile {
  private final Path file;
  private final List<String> lines = new ArrayList<>();
  private boolean changed;

  EditedFile(Path file) throws IOException {
    this.file = Files.exists(file) ? file.toRealPath() : file;
    if (Files.exists(file)) {
      lines.addAll(SavedText.read(file).lines().toList());
    }
  }

  List<String> lines() {
    return List.copyOf(lines);
  }

  void add(String line) {
    lines.add(line);
    changed = true;
  }

  /** Rewrites the last line that sets {@code key}, which is the one that counts, or adds one. */
  void set(String key, String value) {
    Pattern assignment = Pattern.compile(Pattern.quote(key) + "[\\s\\h]*[=:]");
    for (int i = lines.size() - 1; i >= 0; i--) {
      if (assignment.matcher(lines.get(i).strip()).lookingAt()) {
        lines.set(i, key + " = " + value);
        changed = true;
        return;
      }
    }
    add(key + " = " + value);
  }

  void save() throws IOException {
    if (!changed) {
      return;
    }
    PosixFileAttributes before =
        Files.exists(file) ? Files.readAttributes(file, PosixFileAttributes.class) : null;
    Durable.write(file, (String.join("\n", lines) + "\n").getBytes(UTF_8));
    if (before != null) {
      PosixFileAttributeView view = Files.getFileAttributeView(file, PosixFileAttributeView.class);
      if (Host.uid() == 0) {
        view.setOwner(before.owner());
        view.setGroup(before.group());
      }
      view.setPermissions(before.permissions());
    }
  }
}
