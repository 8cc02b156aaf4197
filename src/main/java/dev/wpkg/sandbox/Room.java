package dev.wpkg.sandbox;

import dev.wpkg.format.Rejection;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Makes a snapshot only if it fits, and leaves nothing behind if it does not. */
final class Room {
  private static final int PER_ENTRY = 256;

  private final List<String> excluded;
  private final long available;
  private final int copies;
  private final Set<Stat.Inode> counted = new HashSet<>();
  private long needed;

  /** Work that fills the folder. */
  interface Work<T> {
    T run(List<Path> roots, List<Path> excluded) throws IOException;
  }

  private Room(List<Path> excluded, long available, int copies) {
    this.excluded = excluded.stream().map(RawNames::of).toList();
    this.available = available;
    this.copies = copies;
  }

  /** Does {@code work}, which puts that many {@code copies} of the granted paths in the folder. */
  static <T> T fill(
      Path folder, List<Path> granted, Home home, long keepFree, int copies, Work<T> work)
      throws Rejection, IOException {
    List<Path> roots = GrantedPaths.outermost(granted);
    List<Path> excluded = DaemonFolders.of(home).folders();
    Folders.delete(folder);
    long free = GrantedPaths.anchor(folder).toFile().getUsableSpace();
    Room room = new Room(excluded, Math.max(0, free - keepFree), copies);
    try {
      for (Path root : roots) {
        try (Node node = Node.find(Snapshot.locate(root))) {
          room.count(node, 0);
        }
      }
      if (room.fits()) {
        return work.run(roots, excluded);
      }
    } catch (IOException e) {
      Folders.delete(folder);
      if (!Failures.isDiskFull(e)) {
        throw new Rejection(
            "cannot-undo",
            "what it may change cannot be copied first: "
                + Failures.reason(e)
                + ". Ask for a narrower write grant, or give wpkg's user access.",
            e);
      }
    }
    throw new Rejection(
        "no-room-for-undo",
        "a copy of "
            + roots.stream().map(Path::toString).collect(Collectors.joining(", "))
            + " needs at least "
            + Units.size(room.needed)
            + ", and the disk of "
            + home.state()
            + " has "
            + Units.size(room.available)
            + " to spare. Free some space, or ask for a narrower write grant.");
  }

  private boolean fits() {
    return needed <= available;
  }

  private void count(@Nullable Node node, int depth) throws IOException {
    if (node == null || depth > Snapshot.DEEPEST || excluded.contains(node.path())) {
      return;
    }
    Stat stat = node.stat();
    needed += PER_ENTRY;
    if (stat.isFile() && (!stat.hasOtherNames() || counted.add(stat.inode()))) {
      needed += copies * Math.min(stat.size(), stat.allocated());
    } else if (stat.isFolder()) {
      for (String name : node.names()) {
        if (fits()) {
          try (Node child = node.child(name)) {
            count(child, depth + 1);
          }
        }
      }
    }
  }
}
