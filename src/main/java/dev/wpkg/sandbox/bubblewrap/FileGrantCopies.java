package dev.wpkg.sandbox.bubblewrap;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.format.Rejection;
import dev.wpkg.os.Failures;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.Folders;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.Launch;
import dev.wpkg.sandbox.commit.ChangeError;
import dev.wpkg.sandbox.grant.GrantedPaths;
import dev.wpkg.sandbox.script.OutputCapture;
import dev.wpkg.sandbox.undo.Snapshot;
import dev.wpkg.sandbox.undo.SnapshotComparison;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import dev.wpkg.sandbox.undo.SnapshotRestore;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Stream;

/**
 * Gives a write grant on a single file, or on a path that does not exist yet.
 *
 * <p>Creating, replacing or removing a name takes a writable folder. So the script gets a scratch
 * folder in place of the real one, with a copy of the granted name and the siblings mounted
 * read-only. When it has exited, the granted name alone is carried over to the device.
 */
final class FileGrantCopies {
  /** Each sibling is a mount, and bubblewrap takes 9000 arguments at most. */
  private static final int MOST_SIBLINGS = 2500;

  private static final int MOST_NAMED = 5;

  private record StandIn(Path granted, Path copy, Snapshot before) {}

  private final Launch launch;
  private final SandboxMounts mounts;
  private final Path folder;
  private final List<StandIn> standIns = new ArrayList<>();
  private final Map<Path, Path> scratches = new TreeMap<>();
  private final List<Path> siblingLinks = new ArrayList<>();
  private final Set<Path> placed = new HashSet<>();

  FileGrantCopies(Launch launch, SandboxMounts mounts) throws IOException {
    this.mounts = mounts;
    this.launch = launch;
    this.folder = launch.workspace().standIns();
    Folders.delete(folder);
  }

  /** Mounts a scratch folder at {@code anchor}, for the granted paths that hang from it. */
  void add(Path anchor, List<Path> granted, boolean withSiblings) throws IOException {
    Path scratch = Files.createDirectories(folder.resolve("folder-" + scratches.size()));
    scratches.put(anchor, scratch);
    try (FileHandle real = FileHandle.folder(anchor);
        FileHandle copy = FileHandle.folder(scratch)) {
      // New files inherit their group, ACL and label from the folder.
      SnapshotEntry.of(real).applyTo(copy);
      copy.setMode(copy.stat().permissions() | 0700);
    }
    mounts.writable(anchor, scratch);
    for (Path path : granted) {
      Path copy = scratch.resolve(anchor.relativize(path));
      Files.createDirectories(Folders.parent(copy));
      copy(launch.source(path), copy);
      Path before = folder.resolve("before-" + standIns.size());
      standIns.add(new StandIn(path, copy, Snapshot.take(before, List.of(copy), List.of())));
      placed.add(scratch.resolve(anchor.relativize(path).getName(0)));
    }
    if (withSiblings) {
      showSiblings(anchor, scratch);
    }
  }

  /** Tells whether a scratch folder is mounted at {@code path}. */
  boolean replaces(Path path) {
    return scratches.containsKey(path);
  }

  /** Carries over what the script changed, and tells of what it made beside that. */
  void commit(OutputCapture capture) throws Rejection, IOException {
    List<StandIn> changedCopies = new ArrayList<>();
    for (StandIn standIn : standIns) {
      Path anchor = GrantedPaths.anchor(standIn.copy());
      if (!anchor.toRealPath().equals(folder.toRealPath().resolve(folder.relativize(anchor)))) {
        throw new IOException("the script made a link of a folder above " + standIn.granted());
      }
      AtomicBoolean changed = new AtomicBoolean();
      SnapshotComparison.forEachChange(standIn.before(), change -> changed.set(true));
      if (changed.get()) {
        changedCopies.add(standIn);
        try (FileHandle real = FileHandle.find(RawNames.of(launch.source(standIn.granted())))) {
          if (real != null) {
            ChangeError.requireNotInUse(real);
          }
        }
      }
    }
    for (StandIn standIn : changedCopies) {
      Path target = launch.source(standIn.granted());
      if (Files.exists(standIn.copy(), NOFOLLOW_LINKS)) {
        createParents(target);
      }
      copy(standIn.copy(), target);
    }
    for (Map.Entry<Path, Path> scratch : scratches.entrySet()) {
      remarkOnStrays(scratch.getKey(), scratch.getValue(), capture);
    }
  }

  private void showSiblings(Path anchor, Path scratch) throws IOException {
    List<Path> siblings = Folders.list(anchor);
    if (siblings.size() > MOST_SIBLINGS) {
      throw new IOException(
          anchor
              + " has more than "
              + MOST_SIBLINGS
              + " entries, too many to grant one alone. Ask for write:"
              + anchor);
    }
    for (Path sibling : siblings) {
      Path place = scratch.resolve(anchor.relativize(sibling));
      if (!placed.add(place)) {
        continue;
      }
      if (Files.isSymbolicLink(sibling)) {
        Files.createSymbolicLink(place, Files.readSymbolicLink(sibling));
        siblingLinks.add(sibling);
      } else {
        mounts.readOnly(sibling, sibling);
      }
    }
  }

  private static void createParents(Path target) throws IOException {
    Path parent = Folders.parent(target);
    if (!Files.exists(parent, NOFOLLOW_LINKS)) {
      createParents(parent);
      Files.createDirectory(parent);
      Files.setAttribute(parent, "unix:mode", 0755);
    }
  }

  private void copy(Path from, Path to) throws IOException {
    Path transit = folder.resolve("transit");
    SnapshotRestore.copy(Snapshot.take(transit, List.of(from), List.of()), List.of(to));
    Folders.delete(transit);
  }

  private void remarkOnStrays(Path anchor, Path scratch, OutputCapture capture) throws IOException {
    if (anchor.equals(Path.of("/tmp")) || !Files.isReadable(scratch)) {
      return;
    }
    for (Path link :
        Stream.concat(mounts.links().stream(), siblingLinks.stream())
            .filter(path -> anchor.equals(path.getParent()))
            .distinct()
            .toList()) {
      Path copy = scratch.resolve(anchor.relativize(link));
      if (Files.isSymbolicLink(link)
          && !(Files.isSymbolicLink(copy)
              && Files.readSymbolicLink(copy).equals(Files.readSymbolicLink(link)))) {
        launch
            .options()
            .notes()
            .accept(
                "The change to the link "
                    + Printable.line(link.toString())
                    + " was not kept. Grant the folder that holds it.");
      }
    }
    Set<Path> points = mounts.points();
    List<Path> strays;
    try (Stream<Path> entries = Files.list(scratch)) {
      strays =
          entries
              .filter(entry -> !placed.contains(entry))
              .map(entry -> anchor.resolve(scratch.relativize(entry)))
              .filter(path -> points.stream().noneMatch(point -> point.startsWith(path)))
              .limit(MOST_NAMED)
              .sorted()
              .toList();
    } catch (UncheckedIOException e) {
      throw new IOException(Failures.reason(e), e);
    }
    for (Path stray : strays) {
      String remark = Printable.line(stray.toString()) + " was not kept: no write grant covers it.";
      capture.remark(remark);
      launch.options().notes().accept(remark);
    }
  }
}
