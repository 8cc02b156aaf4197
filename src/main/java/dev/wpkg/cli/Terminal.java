package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Failures;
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
import org.jspecify.annotations.Nullable;

/**
 * Standard output and error in UTF-8, whatever the locale. Pass a sender's text through {@link
 * Printable}.
 */
final class Terminal {
  /** What a shell reports for a program that SIGPIPE has ended. */
  private static final int READER_LEFT = 141;

  private static final Watched OUT = new Watched(FileDescriptor.out);
  private static final Watched ERR = new Watched(FileDescriptor.err);
  static final PrintStream out = new PrintStream(OUT, true, UTF_8);
  static final PrintStream err = new PrintStream(ERR, true, UTF_8);

  /** Keeps the failure that a {@link PrintStream} swallows. */
  private static final class Watched extends FileOutputStream {
    volatile @Nullable IOException failure;

    Watched(FileDescriptor descriptor) {
      super(descriptor);
    }

    @Override
    public void write(int b) throws IOException {
      write(new byte[] {(byte) b}, 0, 1);
    }

    @Override
    public void write(byte[] bytes, int offset, int length) throws IOException {
      try {
        super.write(bytes, offset, length);
      } catch (IOException e) {
        failure = e;
        throw e;
      }
    }
  }

  private Terminal() {}

  /**
   * Returns a command's exit code, which is not 0 if some of its output was lost. As with other
   * tools, a reader that has left, such as {@code head}, is no cause for a message.
   */
  static int exitCodeAfterOutput(int code) {
    IOException failure = OUT.failure != null ? OUT.failure : ERR.failure;
    if (failure == null) {
      return code;
    }
    boolean readerLeft = Failures.reason(failure).contains("Broken pipe");
    if (OUT.failure != null && !readerLeft) {
      err.println(
          "wpkg: cannot write to standard output: "
              + Failures.reason(failure)
              + ". The output is incomplete; whatever else the command did stands.");
    }
    if (code != 0) {
      return code;
    }
    return readerLeft ? READER_LEFT : 1;
  }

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
