package dev.wpkg.sandbox.undo;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.github.difflib.DiffUtils;
import com.github.difflib.UnifiedDiffUtils;
import com.github.difflib.patch.Chunk;
import com.github.difflib.patch.DeleteDelta;
import com.github.difflib.patch.InsertDelta;
import com.github.difflib.patch.Patch;
import dev.wpkg.api.Internal;
import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.RawNames;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/** Writes changes as a unified diff, with a line for each thing that such a diff cannot show. */
@Internal
public final class UnifiedDiff implements SnapshotComparison.Listener {
  public static final int LARGEST_FILE = 512 * 1024;
  private static final int MOST_LINES = 5000;
  private static final int LONGEST = 1024 * 1024;
  private static final int CONTEXT = 3;

  private final int prefix;
  private final StringBuilder text = new StringBuilder();
  private int leftOut;

  /** Reads a file as it was. */
  public interface OldBytes {
    byte[] read() throws IOException;
  }

  /** The first {@code prefix} characters of each path are not shown. */
  public UnifiedDiff(int prefix) {
    this.prefix = prefix;
  }

  /** Tells whether further changes are only counted. */
  public boolean isFull() {
    return text.length() > LONGEST;
  }

  /** Adds a changed path whose content is not for everyone to read. */
  public void addPrivate(String path) {
    if (isFull()) {
      leftOut++;
      return;
    }
    String name = RawNames.shown(path.substring(prefix));
    line("diff a" + name + " b" + name);
    line("not shown: only its owner or group may read it");
  }

  public String text() {
    return text + (leftOut == 0 ? "" : "… and " + leftOut + " more changes, not shown\n");
  }

  @Override
  public void differs(
      String path,
      @Nullable SnapshotEntry before,
      @Nullable FileHandle now,
      SnapshotContents contents)
      throws IOException {
    add(
        path,
        before,
        now == null ? null : SnapshotEntry.of(now),
        now,
        before != null && now != null && SnapshotComparison.sameContent(contents, before, now)
            ? null
            : () -> contents.read(requireNonNull(before)));
  }

  /**
   * Adds one changed path.
   *
   * @param now the file that holds what {@code after} describes
   * @param contents the earlier bytes; null to leave both files' bytes out
   */
  public void add(
      String path,
      @Nullable SnapshotEntry before,
      @Nullable SnapshotEntry after,
      @Nullable FileHandle now,
      @Nullable OldBytes contents)
      throws IOException {
    if (isFull()) {
      leftOut++;
      return;
    }
    String name = RawNames.shown(path.substring(prefix));
    line("diff a" + name + " b" + name);
    int start = text.length();

    if (before != null && after != null && before.stat().type() == after.stat().type()) {
      describeChanges(before, after);
    } else {
      if (before != null) {
        line("deleted " + describe(before));
      }
      if (after != null) {
        line("new " + describe(after));
      }
    }
    if (contents != null) {
      compareFiles(
          name,
          before != null && before.stat().isFile() ? before : null,
          now != null && now.stat().isFile() ? now : null,
          contents);
    }
    if (text.length() == start) {
      line("only the modification time changed");
    }
  }

  private void describeChanges(SnapshotEntry before, SnapshotEntry after) {
    pair("mode", mode(before), mode(after));
    pair("owner", owner(before), owner(after));
    pair("link to", RawNames.shown(before.target()), RawNames.shown(after.target()));
    if (!before.attributes().equals(after.attributes())) {
      line("extended attributes or ACL changed");
    }
  }

  private void compareFiles(
      String name, @Nullable SnapshotEntry before, @Nullable FileHandle now, OldBytes contents)
      throws IOException {
    long oldSize = before == null ? 0 : before.stat().size();
    long newSize = now == null ? 0 : now.stat().size();
    String from = before == null ? "/dev/null" : "a" + name;
    String to = now == null ? "/dev/null" : "b" + name;
    String differ =
        " files "
            + from
            + " and "
            + to
            + " differ ("
            + Units.size(oldSize)
            + ", then "
            + Units.size(newSize)
            + ")";
    if (Math.max(oldSize, newSize) > LARGEST_FILE) {
      line("Large" + differ);
      return;
    }
    String oldText = before == null ? "" : new String(contents.read(), UTF_8);
    String newText = now == null ? "" : new String(FileBytes.head(now, LARGEST_FILE), UTF_8);
    if (oldText.contains("\0")
        || newText.contains("\0")
        || (oldText.equals(newText) && oldSize > 0)) {
      line("Binary" + differ);
      return;
    }
    List<String> oldLines = lines(oldText);
    List<String> newLines = lines(newText);
    if (Math.max(oldLines.size(), newLines.size()) > MOST_LINES) {
      line("Large" + differ);
    } else {
      UnifiedDiffUtils.generateUnifiedDiff(from, to, oldLines, patch(oldLines, newLines), CONTEXT)
          .forEach(line -> line(Printable.lines(line)));
    }
  }

  /**
   * Myers's algorithm takes the square of the differing lines, which is all of a new or deleted
   * file.
   */
  private static Patch<String> patch(List<String> before, List<String> after) {
    if (before.isEmpty() == after.isEmpty()) {
      return DiffUtils.diff(before, after);
    }
    Patch<String> whole = new Patch<>();
    Chunk<String> from = new Chunk<>(0, before);
    Chunk<String> to = new Chunk<>(0, after);
    whole.addDelta(before.isEmpty() ? new InsertDelta<>(from, to) : new DeleteDelta<>(from, to));
    return whole;
  }

  private static List<String> lines(String text) {
    List<String> lines = new ArrayList<>(Arrays.asList(text.split("\n", -1)));
    String last = lines.remove(lines.size() - 1);
    if (!last.isEmpty()) {
      lines.add(last + "\n\\ No newline at end of file");
    }
    return lines;
  }

  private static String describe(SnapshotEntry entry) {
    FileStatus stat = entry.stat();
    if (stat.isLink()) {
      return "link to " + RawNames.shown(entry.target());
    }
    String kind = stat.isFolder() ? "folder" : stat.isFile() ? "file" : "special file";
    return kind + " mode " + mode(entry);
  }

  private static String mode(SnapshotEntry entry) {
    return String.format(Locale.ROOT, "%04o", entry.stat().permissions());
  }

  private static String owner(SnapshotEntry entry) {
    return entry.stat().uid() + ":" + entry.stat().gid();
  }

  private void pair(String what, String before, String after) {
    if (!before.equals(after)) {
      line("old " + what + " " + before);
      line("new " + what + " " + after);
    }
  }

  private void line(String line) {
    text.append(line).append('\n');
  }
}
