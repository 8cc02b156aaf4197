package dev.wpkg.transport.usb;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.os.Folders;
import dev.wpkg.os.MountEntry;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Finds the sticks under {@code usb.media}: any folder there, or one level further down as in
 * {@code /run/media/USER/LABEL}, that holds a {@code wpkgd} folder.
 */
final class MediaFolders {
  private static final Logger LOG = LoggerFactory.getLogger(MediaFolders.class);
  private static final int DEEPEST = 2;

  private final List<Path> roots;
  private final StickEvents changes;

  MediaFolders(List<Path> roots, StickEvents changes) {
    this.roots = roots;
    this.changes = changes;
  }

  /** Also watches every folder in which a stick or a package could appear. */
  List<StickMedium> find(List<MountEntry> table) {
    Map<Path, MountEntry> mounts = new HashMap<>();
    table.forEach(mount -> mounts.put(mount.point(), mount));
    Map<Path, StickMedium> found = new TreeMap<>();
    for (Path root : roots) {
      try {
        Path nearest = root;
        while (!Files.isDirectory(nearest)) {
          nearest = Folders.parent(nearest);
        }
        changes.watchNames(nearest.toRealPath());
        if (nearest.equals(root)) {
          search(root.toRealPath(), 0, mounts, found);
        } else if (Files.isDirectory(root)) {
          changes.nudge();
        }
      } catch (IOException e) {
        LOG.debug("cannot look into {}", root, e);
      }
    }
    return List.copyOf(found.values());
  }

  private void search(
      Path path, int depth, Map<Path, MountEntry> mounts, Map<Path, StickMedium> found)
      throws IOException {
    MountEntry mount = mounts.get(path);
    if ((mount != null && mount.isRemote()) || !Files.isDirectory(path, NOFOLLOW_LINKS)) {
      return;
    }
    boolean isVolume = mount != null && mount.isVolume();
    changes.watchNames(path);
    List<Path> entries;
    try (StickFolder folder = StickFolder.open(path)) {
      Optional<String> top = folder.find(StickLayout.TOP);
      if (top.isPresent()) {
        watch(path.resolve(top.get()));
        medium(path, folder.key(), mounts).ifPresent(medium -> found.put(path, medium));
        return;
      }
      entries = depth == DEEPEST || (isVolume && depth > 0) ? List.of() : folder.names();
    }
    for (Path name : entries) {
      try {
        search(path.resolve(name), depth + 1, mounts, found);
      } catch (IOException e) {
        LOG.debug("cannot look into {}", path.resolve(name), e);
      }
    }
  }

  private void watch(Path top) throws IOException {
    changes.watchNames(top);
    try (StickFolder folder = StickFolder.open(top)) {
      folder.find(StickLayout.IN).map(top::resolve).ifPresent(changes::watchFiles);
    }
  }

  /** Returns nothing for a stick that was pulled out and is still mounted. */
  private static Optional<StickMedium> medium(Path path, Object key, Map<Path, MountEntry> mounts)
      throws IOException {
    MountEntry mount = mounts.get(path);
    if (mount != null && mount.isVolume()) {
      Optional<Volume> volume = Volume.of(mount);
      return volume.isEmpty()
          ? Optional.empty()
          : Optional.of(
              new StickMedium.Mounted(
                  mount.id() + " " + volume.get().insertion(), path, key, volume.get()));
    }
    Path point = path;
    while (!mounts.containsKey(point) && point.getParent() != null) {
      point = point.getParent();
    }
    // A rename changes a folder's ctime, so one that was moved out and in again is a new insertion.
    Map<String, Object> facts = Files.readAttributes(path, "unix:ino,ctime", NOFOLLOW_LINKS);
    return Optional.of(
        new StickMedium.Plain(
            path + " " + new TreeMap<>(facts), path, key, point + " " + facts.get("ino")));
  }
}
