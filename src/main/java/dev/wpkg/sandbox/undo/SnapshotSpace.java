package dev.wpkg.sandbox.undo;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Failures;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.Folders;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.grant.DaemonFolders;
import dev.wpkg.sandbox.grant.GrantedPaths;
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
@Internal
public final class SnapshotSpace {
  private static final int PER_ENTRY = 256;

  /** What a name costs in memory beyond its bytes, and what a file with several names does. */
  private static final int HEAP_PER_NAME = 64;

  private static final int HEAP_PER_LINKED_FILE = 400;

  /** A daemon that ran out of memory in an undo would do so again at every start. */
  private static final long HEAP_ALLOWED = Runtime.getRuntime().maxMemory() / 2;

  private final List<String> excluded;
  private final long available;
  private final int copies;
  private final Set<FileStatus.Inode> counted = new HashSet<>();
  private long needed;

  /** What a pass over the snapshot holds: the linked files, and the names on its way down. */
  private long heap;

  /** Work that fills the folder. */
  public interface Work<T> {
    T run(List<Path> roots, List<Path> excluded) throws IOException;
  }

  private static final class TooMany extends IOException {
    private static final long serialVersionUID = 1;

    TooMany(String path) {
      super(path);
    }
  }

  private SnapshotSpace(List<Path> excluded, long available, int copies) {
    this.excluded = excluded.stream().map(RawNames::of).toList();
    this.available = available;
    this.copies = copies;
  }

  /** Does {@code work}, which puts that many {@code copies} of the granted paths in the folder. */
  public static <T> T fill(
      Path folder, List<Path> granted, Home home, long keepFree, int copies, Work<T> work)
      throws Rejection, IOException {
    List<Path> roots = GrantedPaths.outermost(granted);
    List<Path> excluded = DaemonFolders.of(home).folders();
    Folders.delete(folder);
    long free = GrantedPaths.anchor(folder).toFile().getUsableSpace();
    SnapshotSpace room = new SnapshotSpace(excluded, Math.max(0, free - keepFree), copies);
    try {
      for (Path root : roots) {
        try (FileHandle node = FileHandle.find(Snapshot.locate(root))) {
          room.count(node, 0);
        }
      }
      if (room.fits()) {
        return work.run(roots, excluded);
      }
    } catch (TooMany e) {
      throw new Rejection(
          "cannot-undo",
          "at "
              + e.getMessage()
              + ", the names of what it may change pass "
              + Units.size(HEAP_ALLOWED)
              + ", half of wpkg's memory. Ask for a narrower write grant, or raise -Xmx in WPKG_JAVA_OPTS.",
          e);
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

  private void count(@Nullable FileHandle node, int depth) throws IOException {
    if (node == null || depth > Snapshot.DEEPEST || excluded.contains(node.path())) {
      return;
    }
    FileStatus stat = node.stat();
    needed += PER_ENTRY;
    if (stat.isFile() && (!stat.hasOtherNames() || counted.add(stat.inode()))) {
      needed += copies * Math.min(stat.size(), stat.allocated());
      hold(stat.hasOtherNames() ? HEAP_PER_LINKED_FILE : 0, node);
    } else if (stat.isFolder()) {
      long above = heap;
      node.forEachName(name -> hold(HEAP_PER_NAME + (long) name.length(), node));
      long names = heap - above;
      node.forEachName(
          name -> {
            if (fits()) {
              try (FileHandle child = node.child(name)) {
                count(child, depth + 1);
              }
            }
          });
      heap -= names;
    }
  }

  private void hold(long bytes, FileHandle node) throws TooMany {
    heap += bytes;
    if (heap > HEAP_ALLOWED) {
      throw new TooMany(RawNames.shown(node.path()));
    }
  }
}
