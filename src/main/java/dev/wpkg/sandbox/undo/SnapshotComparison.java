package dev.wpkg.sandbox.undo;

import dev.wpkg.api.Internal;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.Change;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.NavigableSet;
import java.util.TreeSet;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Finds how paths differ from their snapshot. It compares bytes, since times and sizes can be
 * faked, and can lag behind the data after a power cut.
 */
@Internal
public final class SnapshotComparison {
  /** Hears of each path that differs. */
  interface Listener {
    void differs(
        String path,
        @Nullable SnapshotEntry before,
        @Nullable FileHandle now,
        SnapshotContents contents)
        throws IOException;
  }

  /** This many of a folder's new names are held and sorted in; any others follow in no order. */
  private static final int SORTED_ADDITIONS = 1000;

  private final Snapshot.Reader reader;
  private final Listener listener;

  private SnapshotComparison(Snapshot.Reader reader, Listener listener) {
    this.reader = reader;
    this.listener = listener;
  }

  public static void forEachChange(Snapshot snapshot, Consumer<Change> listener)
      throws IOException {
    run(
        snapshot,
        (path, before, now, contents) ->
            listener.accept(new Change(RawNames.path(path), kind(before, now))));
  }

  private static Change.Kind kind(@Nullable SnapshotEntry before, @Nullable FileHandle now) {
    if (before == null) {
      return Change.Kind.CREATED;
    }
    return now == null ? Change.Kind.DELETED : Change.Kind.MODIFIED;
  }

  public static void run(Snapshot snapshot, Listener listener) throws IOException {
    try (Snapshot.Reader reader = snapshot.read()) {
      for (String root : reader.roots()) {
        reader.anchor();
        try (FileHandle node = FileHandle.find(root)) {
          new SnapshotComparison(reader, listener).compare(root, reader.next(), node, 0);
        }
      }
    }
  }

  static boolean sameContent(SnapshotContents contents, SnapshotEntry entry, FileHandle node)
      throws IOException {
    FileStatus stat = entry.stat();
    if (stat.type() != node.stat().type()) {
      return false;
    } else if (stat.isFile()) {
      return contents.matches(entry, node);
    }
    return stat.isLink()
        ? entry.target().equals(node.target())
        : stat.special() == node.stat().special();
  }

  private void compare(
      String path, @Nullable SnapshotEntry before, @Nullable FileHandle now, int depth)
      throws IOException {
    if (!same(before, now)) {
      listener.differs(path, before, now, reader.contents());
    }
    FileHandle folder =
        now != null && now.stat().isFolder() && depth <= Snapshot.DEEPEST ? now : null;
    List<String> first = folder == null ? List.of() : firstAdditions(before, folder);
    List<String> names = new ArrayList<>(before == null ? List.of() : before.names());
    names.addAll(first);
    Collections.sort(names);
    for (String name : names) {
      descend(path, name, before != null && before.holds(name) ? reader.next() : null, now, depth);
    }
    if (folder != null && first.size() == SORTED_ADDITIONS) {
      reader.forEachAddition(
          before,
          folder,
          name -> {
            if (name.compareTo(first.get(SORTED_ADDITIONS - 1)) > 0) {
              descend(path, name, null, folder, depth);
            }
          });
    }
  }

  private List<String> firstAdditions(@Nullable SnapshotEntry before, FileHandle folder)
      throws IOException {
    NavigableSet<String> first = new TreeSet<>();
    reader.forEachAddition(
        before,
        folder,
        name -> {
          first.add(name);
          if (first.size() > SORTED_ADDITIONS) {
            first.pollLast();
          }
        });
    return List.copyOf(first);
  }

  private void descend(
      String path,
      String name,
      @Nullable SnapshotEntry before,
      @Nullable FileHandle parent,
      int depth)
      throws IOException {
    try (FileHandle child = parent == null ? null : parent.child(name)) {
      compare(path + "/" + name, before, child, depth + 1);
    }
  }

  private boolean same(@Nullable SnapshotEntry before, @Nullable FileHandle now)
      throws IOException {
    if (before == null || now == null) {
      return before == null && now == null;
    }
    FileStatus was = before.stat();
    FileStatus is = now.stat();
    return was.mode() == is.mode()
        && was.uid() == is.uid()
        && was.gid() == is.gid()
        && (was.isFolder() || was.modified().equals(is.modified()))
        && before.attributes().equals(now.attributes())
        && sameContent(reader.contents(), before, now);
  }
}
