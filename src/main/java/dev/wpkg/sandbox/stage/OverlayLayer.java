package dev.wpkg.sandbox.stage;

import static java.util.Objects.requireNonNull;

import dev.wpkg.os.FileBytes;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.Folders;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;

/**
 * An overlay on one folder: what the script writes lands in {@code upper}, at a cost that grows
 * with the change alone. It is mounted in the sandbox's own mount namespace, and read here once
 * that is gone.
 *
 * <p>The folder above a grant is staged too, so that the granted name can be removed or replaced.
 * Where the script may not see that folder, it gets a new one inside the overlay, into which only
 * the granted names are redirected.
 */
final class OverlayLayer implements StageLayer {
  /** The start of the attributes in which overlayfs keeps its own state. */
  static final String ATTRIBUTES = "trusted.overlay.";

  private static final String NARROWED = ".wpkg-granted";

  private final Path point;
  private final Path folder;
  private final Path top;
  private final boolean narrowed;
  private final Set<String> presentAtStart = new HashSet<>();
  private final Map<String, Instant> copies = new HashMap<>();

  /** Copied-up files with several names, by the end of their name in the overlay's index. */
  private final NavigableMap<String, String> indexed = new TreeMap<>();

  private boolean hasNamesOnlyBelow;

  OverlayLayer(Path folder, Path point, List<Path> granted, boolean narrowed) throws IOException {
    this.point = point;
    this.folder = folder;
    this.narrowed = narrowed;
    for (String name : List.of("upper", "work", "merged")) {
      Files.createDirectories(folder.resolve(name));
    }
    // Mount options cannot hold every path, so they name this link.
    Files.createSymbolicLink(folder.resolve("lower"), point);
    top =
        narrowed
            ? Files.createDirectory(folder.resolve("upper").resolve(NARROWED))
            : folder.resolve("upper");
    try (FileHandle real = FileHandle.folder(point);
        FileHandle upper = FileHandle.folder(top)) {
      if (narrowed) {
        upper.setAttribute(ATTRIBUTES + "opaque", "y");
      }
      for (Path path : granted) {
        if (!path.equals(point) && !Folders.parent(path).equals(point)) {
          Stage.createParents(top, point.relativize(path));
        } else if (narrowed) {
          bringIn(real, upper, RawNames.name(RawNames.of(path)));
        }
      }
      keepingState(SnapshotEntry.of(real), upper).applyTo(upper);
    }
  }

  /** Returns the folder in which {@link Overlays#MOUNT} runs. */
  Path folder() {
    return folder;
  }

  @Override
  public Path point() {
    return point;
  }

  @Override
  public Path source() {
    return narrowed ? folder.resolve("merged").resolve(NARROWED) : folder.resolve("merged");
  }

  @Override
  public StagedEntry after() throws IOException {
    readIndex();
    return new MergedEntry(FileHandle.folder(top), narrowed ? null : before(), true);
  }

  @Override
  public FileHandle before() throws IOException {
    return FileHandle.folder(point);
  }

  @Override
  public boolean startedWithout(String path) {
    return narrowed
        && RawNames.parent(path).equals(RawNames.ofHandle(point))
        && !presentAtStart.contains(path);
  }

  @Override
  public boolean isUntouchedCopy(String path, FileHandle staged) {
    return staged.changed().equals(copies.get(path));
  }

  @Override
  public boolean changedMeanwhile(
      @Nullable FileHandle before, @Nullable FileHandle now, StageClock clock) {
    return now != null && (before == null || clock.isDuringJob(now.changed()));
  }

  /** Returns the entry without what overlayfs has noted on it. */
  static SnapshotEntry describe(FileHandle file) throws IOException {
    SnapshotEntry entry = SnapshotEntry.of(file);
    entry.attributes().keySet().removeIf(name -> name.startsWith(ATTRIBUTES));
    return entry;
  }

  /** Tells whether the overlay made this file by copying one of the device's. */
  static boolean isCopiedUp(FileHandle file) throws IOException {
    return file.attributes().containsKey(ATTRIBUTES + "origin");
  }

  private void bringIn(FileHandle real, FileHandle upper, String name) throws IOException {
    try (FileHandle original = real.child(name)) {
      if (original == null) {
        return;
      }
      presentAtStart.add(original.path());
      SnapshotEntry entry = describe(original);
      try (FileHandle made = upper.create(name, entry.stat(), entry.target())) {
        if (entry.stat().isFile()) {
          FileBytes.copy(original, made);
        } else if (entry.stat().isFolder()) {
          made.setAttribute(ATTRIBUTES + "redirect", "/" + name);
        }
        keepingState(entry, made).applyTo(made);
        made.refresh();
        if (entry.stat().isFile()) {
          copies.put(original.path(), made.changed());
        }
      }
    }
  }

  private static SnapshotEntry keepingState(SnapshotEntry entry, FileHandle upper)
      throws IOException {
    entry.attributes().keySet().removeIf(name -> name.startsWith(ATTRIBUTES));
    upper
        .attributes()
        .forEach(
            (name, value) -> {
              if (name.startsWith(ATTRIBUTES)) {
                entry.attributes().put(name, value);
              }
            });
    return entry;
  }

  /**
   * A write to a file with several names shows under all, but {@code upper} has only the name that
   * was used.
   */
  private void readIndex() throws IOException {
    try (FileHandle index = FileHandle.find(RawNames.of(folder.resolve("work/index")))) {
      if (index == null) {
        return;
      }
      for (String name : index.names()) {
        try (FileHandle file = index.child(name)) {
          if (file != null && !file.stat().isFolder() && !isWhiteout(file)) {
            indexed.put(backwards(name), file.path());
            // "U-1": it has as many names as in the upper folder, less the one in the index.
            hasNamesOnlyBelow |= !"U-1".equals(file.attributes().get(ATTRIBUTES + "nlink"));
          }
        }
      }
    }
  }

  /** The index names a file by a header and then the identity that its file system exports. */
  private @Nullable FileHandle findInIndex(FileHandle lower) throws IOException {
    if (!hasNamesOnlyBelow || !lower.stat().hasOtherNames()) {
      return null;
    }
    String id = backwards(lower.exportedId());
    Map.Entry<String, String> found = indexed.ceilingEntry(id);
    return found != null && found.getKey().startsWith(id)
        ? FileHandle.require(found.getValue())
        : null;
  }

  private static String backwards(String text) {
    return new StringBuilder(text).reverse().toString();
  }

  private static boolean isWhiteout(FileHandle file) {
    return file.stat().type() == 0020000 && file.stat().special() == 0;
  }

  /** An entry of the upper folder, of the lower one, or a folder that merges both. */
  private final class MergedEntry implements StagedEntry {
    private final @Nullable FileHandle upper;
    private final @Nullable FileHandle lower;
    private final boolean isTop;

    MergedEntry(@Nullable FileHandle upper, @Nullable FileHandle lower, boolean isTop) {
      this.upper = upper;
      this.lower = lower;
      this.isTop = isTop;
    }

    @Override
    public FileHandle file() {
      return upper != null ? upper : requireNonNull(lower);
    }

    @Override
    public Set<String> names(@Nullable FileHandle before, boolean granted) throws IOException {
      Set<String> names = new TreeSet<>(upper == null ? List.of() : upper.names());
      if (before == null || !continuesFolder(before.path()) || (granted && hasNamesOnlyBelow)) {
        names.addAll(lower == null ? List.of() : lower.names());
        names.addAll(before == null ? List.of() : before.names());
      }
      return names;
    }

    @Override
    public @Nullable StagedEntry child(String name) throws IOException {
      FileHandle above = upper == null ? null : upper.child(name);
      if (above == null) {
        FileHandle below = lower == null ? null : lower.child(name);
        FileHandle copiedUp = below == null ? null : findInIndex(below);
        if (below != null && copiedUp != null) {
          below.close();
          return new MergedEntry(copiedUp, null, false);
        }
        return below == null ? null : new MergedEntry(null, below, false);
      } else if (isWhiteout(above)) {
        above.close();
        return null;
      }
      return new MergedEntry(
          above, above.stat().isFolder() ? mergedWith(above, name) : null, false);
    }

    private @Nullable FileHandle mergedWith(FileHandle above, String name) throws IOException {
      Map<String, String> attributes = above.attributes();
      String from = attributes.getOrDefault(ATTRIBUTES + "redirect", name);
      FileHandle below =
          "y".equals(attributes.get(ATTRIBUTES + "opaque"))
              ? null
              : from.startsWith("/")
                  ? FileHandle.find(RawNames.ofHandle(point) + from)
                  : lower == null ? null : lower.child(from);
      if (below != null && !below.stat().isFolder()) {
        below.close();
        return null;
      }
      return below;
    }

    @Override
    public boolean isOnDevice() {
      return upper == null;
    }

    @Override
    public boolean continuesFolder(String path) {
      return isTop || (lower != null && lower.stat().isFolder() && lower.path().equals(path));
    }

    @Override
    public boolean mayBe(FileHandle before) throws IOException {
      return upper != null && (!before.stat().hasOtherNames() || isCopiedUp(upper));
    }

    @Override
    public void close() throws IOException {
      try (upper) {
        if (lower != null) {
          lower.close();
        }
      }
    }
  }
}
