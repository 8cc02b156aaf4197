package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.text.Printable;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Standard output and error in UTF-8, whatever the locale. Pass a sender's text through {@link
 * Printable}.
 */
final class Terminal {
  static final PrintStream out =
      new PrintStream(new FileOutputStream(FileDescriptor.out), true, UTF_8);
  static final PrintStream err =
      new PrintStream(new FileOutputStream(FileDescriptor.err), true, UTF_8);

  private Terminal() {}

  /** Tells whether a person is watching standard output. */
  static boolean isInteractive() {
    try {
      return Files.readSymbolicLink(Path.of("/proc/self/fd/1"))
          .toString()
          .matches("/dev/(pts/\\d+|tty.*|console)");
    } catch (IOException closed) {
      return false;
    }
  }

  /** Prints rows with their columns aligned. Cells are made safe to print. */
  static void table(List<List<String>> rows) {
    Map<Integer, Integer> widths = new HashMap<>();
    List<List<String>> safe =
        rows.stream().map(row -> row.stream().map(Printable::line).toList()).toList();
    for (List<String> row : safe) {
      for (int column = 0; column < row.size(); column++) {
        widths.merge(column, row.get(column).length(), Math::max);
      }
    }
    for (List<String> row : safe) {
      StringBuilder line = new StringBuilder();
      for (int column = 0; column < row.size(); column++) {
        line.append(row.get(column))
            .append(" ".repeat(widths.getOrDefault(column, 0) - row.get(column).length() + 2));
      }
      out.println(line.toString().stripTrailing());
    }
  }
}
