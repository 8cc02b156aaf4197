package dev.wpkg.sandbox.stage;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.Folders;
import dev.wpkg.os.MountEntry;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.bubblewrap.SandboxMounts;
import dev.wpkg.sandbox.commit.ChangeError;
import dev.wpkg.sandbox.commit.PathChange;
import dev.wpkg.sandbox.grant.DaemonFolders;
import dev.wpkg.sandbox.grant.GrantedPaths;
import dev.wpkg.sandbox.undo.SnapshotSpace;
import dev.wpkg.settings.Home;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Takes a script's writes in place of the device. Nothing in it is needed after a crash. */
@Internal
public final class Stage implements Closeable {
  private static final Path ROOT = Path.of("/");

  /** What {@code write:/} leaves out. The script has its own, which is dropped. */
  private static final List<Path> NOT_STAGED =
      Stream.of("/proc", "/sys", "/dev", "/run", "/tmp", "/wpkg").map(Path::of).toList();

  /** Containers mount their roots below these, and are no part of the device's own files. */
  private static final List<Path> CONTAINERS =
      Stream.of("/var/lib/docker", "/var/lib/containers", "/var/lib/containerd", "/var/lib/kubelet")
          .map(Path::of)
          .toList();

  private final Path folder;
  private final List<Path> granted;
  private final Home home;
  private final DaemonFolders daemon;
  private final boolean overlays;
  private final long keepFree;
  private final Map<Path, StageLayer> layers = new TreeMap<>();
  private Set<Path> mountPoints = Set.of();

  /**
   * The links that bubblewrap makes inside a layer, as a path within the layer, and where each lies
   * on the device.
   */
  private final Map<String, Path> madeLinks = new HashMap<>();

  private @Nullable StageClock clock;

  /** Removes what an earlier job left. The layers are made when the first sandbox is. */
  public Stage(Overlays overlays, List<Path> granted, Home home, long keepFree) throws IOException {
    this.granted = GrantedPaths.outermost(granted);
    this.home = home;
    this.daemon = DaemonFolders.of(home);
    this.overlays = overlays.obstacle().isEmpty();
    this.keepFree = keepFree;
    folder = overlays.folder();
    Folders.delete(folder);
    Folders.createPrivate(folder);
  }

  public Path folder() {
    return folder;
  }

  /**
   * Mounts the stage over the granted paths, and the folders above them.
   *
   * @param secrets what the script may not see, even in a visible folder
   * @throws Rejection {@code no-room-for-undo} or {@code cannot-undo} if a copy cannot be made
   */
  public void mountIn(SandboxMounts mounts, List<Path> secrets, boolean writable)
      throws Rejection, IOException {
    NavigableMap<Path, MountEntry> table = MountEntry.byPoint();
    Map<Path, List<Path>> byPoint = new TreeMap<>();
    for (Path path : granted) {
      boolean isTop = path.equals(ROOT) || (table.containsKey(path) && Files.isDirectory(path));
      byPoint
          .computeIfAbsent(isTop ? path : GrantedPaths.anchor(path), point -> new ArrayList<>())
          .add(path);
    }
    Set<Path> visible =
        byPoint.keySet().stream()
            .filter(
                point ->
                    granted.contains(point)
                        || (mounts.shows(point) && !GrantedPaths.covers(secrets, point)))
            .collect(Collectors.toSet());
    mounts.removeIf(path -> GrantedPaths.covers(granted, path) && !isLeftOut(path));
    if (granted.contains(ROOT)) {
      mounts.empty(Path.of("/sys"));
      mounts.writable(
          Path.of("/run"),
          Files.createDirectories(folder.resolve("run/lock")).resolve("..").normalize());
    }
    for (Map.Entry<Path, List<Path>> group : byPoint.entrySet()) {
      Path point = group.getKey();
      boolean whole = visible.contains(point);
      // An overlay cannot show a file that is mounted by itself.
      boolean overlay =
          overlays
              && Overlays.canStage(MountEntry.holding(point))
              && group.getValue().stream()
                  .noneMatch(path -> table.containsKey(path) && !path.equals(point));
      if (point.equals(ROOT) && granted.contains(ROOT) && !overlay) {
        throw new IOException(
            "the root file system is read-only, or of a kind that an overlay cannot cover");
      }
      StageLayer layer = layer(point, group.getValue(), overlay, whole);
      mounts.staged(point, layer.source(), whole ? List.of(point) : group.getValue(), writable);
      if (layer instanceof CopyLayer copy) {
        if (whole && !granted.contains(point)) {
          copy.showSiblings(group.getValue(), mounts);
        }
      } else {
        mountBelow(mounts, table, whole ? List.of(point) : group.getValue(), writable);
      }
    }
  }

  /**
   * Notes what the finished sandbox mounts, and starts the time in which other programs' changes
   * conflict.
   */
  public void begin(SandboxMounts mounts) throws IOException {
    if (clock == null) {
      mountPoints = Set.copyOf(mounts.points());
      for (Path link : mounts.links()) {
        Path above = Folders.parent(link);
        while (!mountPoints.contains(above) && !above.equals(ROOT)) {
          above = Folders.parent(above);
        }
        StageLayer layer = layers.get(above);
        if (layer != null) {
          try (StagedEntry top = layer.after()) {
            madeLinks.put(
                top.file().path() + RawNames.ofHandle(ROOT.resolve(above.relativize(link))), link);
          }
        }
      }
      clock = StageClock.start(folder);
      return;
    }
    // For a second run: overlayfs refuses a folder that was not flushed, and bubblewrap a link that
    // exists.
    for (StageLayer layer : layers.values()) {
      if (layer instanceof OverlayLayer overlay) {
        Folders.delete(overlay.folder().resolve("work/work"));
      }
    }
    for (String link : madeLinks.keySet()) {
      removeLink(link);
    }
  }

  /**
   * Returns the folders in each of which {@link Overlays#MOUNT} must run before the sandbox starts.
   */
  public List<Path> overlayFolders() {
    return layers.values().stream()
        .filter(OverlayLayer.class::isInstance)
        .map(layer -> ((OverlayLayer) layer).folder())
        .toList();
  }

  /**
   * Returns what the script changed, sorted by path. No script may be running.
   *
   * @throws Rejection if it cannot be committed
   */
  public List<PathChange> changes() throws Rejection, IOException {
    requireLinksUnchanged();
    Set<String> ignored = new HashSet<>();
    Set<String> fixed = new HashSet<>();
    for (Path point :
        Stream.of(mountPoints, daemon.folders(), List.of(folder))
            .<Path>flatMap(Collection::stream)
            .toList()) {
      ignored.add(RawNames.ofHandle(point));
      for (Path above = point.getParent(); above != null; above = above.getParent()) {
        fixed.add(RawNames.ofHandle(above));
      }
    }
    daemon.way().forEach(step -> fixed.add(RawNames.ofHandle(step)));
    // Replacing a lock file would let a second dpkg in beside the one that holds it.
    DpkgLock.FILES.stream().filter(Files::exists).map(RawNames::of).forEach(ignored::add);
    StageBounds bounds =
        new StageBounds(granted.stream().map(RawNames::ofHandle).toList(), ignored, fixed);
    List<PathChange> changes =
        new StageScanner(bounds, requireNonNull(clock)).scan(List.copyOf(layers.values()));
    DatabaseJournals.addTo(changes, bounds);
    return changes;
  }

  /** Makes the staged files fit to be linked into place. The stage cannot be mounted afterwards. */
  public void release(List<PathChange> changes) throws IOException {
    String inside = RawNames.of(folder);
    for (PathChange change : changes) {
      if (RawNames.isWithin(change.source(), inside)) {
        try (FileHandle file = FileHandle.require(change.source())) {
          for (String name : file.attributes().keySet()) {
            if (name.startsWith(OverlayLayer.ATTRIBUTES)) {
              file.setAttribute(name, null);
            }
          }
        }
      }
    }
  }

  @Override
  public void close() throws IOException {
    Folders.delete(folder);
  }

  /** Makes the folders that are missing above a granted path. */
  static void createParents(Path top, Path path) throws IOException {
    Path made = top;
    for (int i = 0; i < path.getNameCount() - 1; i++) {
      made = made.resolve(path.getName(i));
      if (!Files.isDirectory(made, NOFOLLOW_LINKS)) {
        Files.setAttribute(Files.createDirectory(made), "unix:mode", 0755);
      }
    }
  }

  /**
   * A file system that is mounted below an overlay's folder shows as empty, so each needs a mount
   * of its own.
   */
  private void mountBelow(
      SandboxMounts mounts,
      NavigableMap<Path, MountEntry> table,
      List<Path> shown,
      boolean writable)
      throws Rejection, IOException {
    List<Path> bound = new ArrayList<>();
    for (MountEntry mount : table.values()) {
      Path point = mount.point();
      if (shown.stream().noneMatch(top -> GrantedPaths.isBelow(point, top))
          || isLeftOut(point)
          || GrantedPaths.covers(daemon.folders(), point)
          || mounts.points().contains(point)
          || (!mount.isRemote() && !Files.exists(point, NOFOLLOW_LINKS))) {
        continue;
      }
      if (GrantedPaths.covers(granted, point)
          && Overlays.canStage(mount)
          && Files.isDirectory(point)
          && !GrantedPaths.covers(CONTAINERS, point)) {
        mounts.staged(
            point, layer(point, List.of(point), true, true).source(), List.of(point), writable);
      } else if (!GrantedPaths.covers(bound, point)) {
        mounts.readOnly(point, point);
        bound.add(point);
      }
    }
  }

  /**
   * A grant on a link is one on its target, so switching the link itself is a change outside it.
   */
  private void requireLinksUnchanged() throws Rejection, IOException {
    for (Map.Entry<String, Path> made : madeLinks.entrySet()) {
      try (FileHandle staged = FileHandle.find(made.getKey());
          FileHandle real =
              FileHandle.find(
                  RawNames.of(Folders.parent(made.getValue()))
                      + "/"
                      + RawNames.name(made.getKey()))) {
        if (staged == null
            || !staged.stat().isLink()
            || (real != null
                && real.stat().isLink()
                && !Path.of(staged.target()).equals(Path.of(real.target())))) {
          throw new Rejection(
              ChangeError.OUTSIDE_GRANT,
              "it changed the link "
                  + Excerpt.of(made.getValue())
                  + ", and a grant on a link covers only its target, so nothing was kept. Grant the folder that holds the link.");
        }
      }
    }
  }

  /** Tells whether these write grants cover a path, which {@code write:/} does not for all. */
  public static boolean covers(List<Path> granted, Path path) {
    return GrantedPaths.covers(granted, path)
        && !(granted.contains(ROOT) && GrantedPaths.covers(NOT_STAGED, path));
  }

  private boolean isLeftOut(Path path) {
    return granted.contains(ROOT) && !covers(granted, path);
  }

  private StageLayer layer(Path point, List<Path> paths, boolean overlay, boolean whole)
      throws Rejection, IOException {
    StageLayer layer = layers.get(point);
    if (layer == null) {
      Path own = folder.resolve(Integer.toString(layers.size()));
      layer =
          overlay
              ? new OverlayLayer(own, point, paths, !whole)
              : SnapshotSpace.fill(
                  own,
                  paths,
                  home,
                  keepFree,
                  3,
                  (roots, excluded) ->
                      new CopyLayer(
                          own,
                          point,
                          roots,
                          Stream.concat(excluded.stream(), Stream.of(folder)).toList()));
      layers.put(point, layer);
    }
    return layer;
  }

  private static void removeLink(String path) throws IOException {
    try (FileHandle parent = FileHandle.find(RawNames.parent(path));
        FileHandle link = FileHandle.find(path)) {
      if (parent != null && link != null && link.stat().isLink()) {
        parent.unlink(RawNames.name(path), false);
      }
    }
  }
}
