package dev.wpkg.sandbox;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * Finds how paths differ from their snapshot. It compares bytes, since times and sizes can be
 * faked, and can lag behind the data after a power cut.
 */
final class Comparison {
  /** Hears of each path that differs. */
  interface Listener {
    void differs(String path, @Nullable Entry before, @Nullable Node now, Contents contents)
        throws IOException;
  }

  private final Snapshot.Reader reader;
  private final Listener listener;

  private Comparison(Snapshot.Reader reader, Listener listener) {
    this.reader = reader;
    this.listener = listener;
  }

  static List<Change> changes(Snapshot snapshot) throws IOException {
    List<Change> changes = new ArrayList<>();
    run(
        snapshot,
        (path, before, now, contents) ->
            changes.add(new Change(RawNames.path(path), kind(before, now))));
    return changes;
  }

  static Change.Kind kind(@Nullable Entry before, @Nullable Node now) {
    if (before == null) {
      return Change.Kind.CREATED;
    }
    return now == null ? Change.Kind.DELETED : Change.Kind.MODIFIED;
  }

  static void run(Snapshot snapshot, Listener listener) throws IOException {
    try (Snapshot.Reader reader = snapshot.read()) {
      for (String root : reader.roots()) {
        reader.anchor();
        try (Node node = Node.find(root)) {
          new Comparison(reader, listener).compare(root, reader.next(), node, 0);
        }
      }
    }
  }

  static boolean sameContent(Contents contents, Entry entry, Node node) throws IOException {
    Stat stat = entry.stat();
    if (stat.type() != node.stat().type()) {
      return false;
    } else if (stat.isFile()) {
      return contents.matches(entry, node);
    }
    return stat.isLink()
        ? entry.target().equals(node.target())
        : stat.special() == node.stat().special();
  }

  private void compare(String path, @Nullable Entry before, @Nullable Node now, int depth)
      throws IOException {
    if (!same(before, now)) {
      listener.differs(path, before, now, reader.contents());
    }
    Set<String> names = new TreeSet<>(before == null ? List.of() : before.names());
    if (now != null && now.stat().isFolder() && depth <= Snapshot.DEEPEST) {
      names.addAll(reader.additions(before, now));
    }
    for (String name : names) {
      try (Node child = now == null ? null : now.child(name)) {
        Entry recorded = before != null && before.holds(name) ? reader.next() : null;
        compare(path + "/" + name, recorded, child, depth + 1);
      }
    }
  }

  private boolean same(@Nullable Entry before, @Nullable Node now) throws IOException {
    if (before == null || now == null) {
      return before == null && now == null;
    }
    Stat was = before.stat();
    Stat is = now.stat();
    return was.mode() == is.mode()
        && was.uid() == is.uid()
        && was.gid() == is.gid()
        && (was.isFolder() || was.modified().equals(is.modified()))
        && before.attributes().equals(now.attributes())
        && sameContent(reader.contents(), before, now);
  }
}
