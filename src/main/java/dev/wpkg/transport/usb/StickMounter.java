package dev.wpkg.transport.usb;

import dev.wpkg.os.Folders;
import dev.wpkg.os.MountEntry;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Mounts a stick for one visit, in a folder that only the daemon can reach. Between visits, and so
 * while its packages run, the stick is unmounted and clean.
 */
final class StickMounter {
  private static final Logger LOG = LoggerFactory.getLogger(StickMounter.class);
  private static final String GUARDS = "nosuid,nodev,noexec,noatime,umask=077,";

  /** The file systems that we mount, each with its option for UTF-8 names. */
  static final Map<String, String> TYPES =
      Map.of("vfat", "utf8,shortname=mixed", "exfat", "iocharset=utf8");

  private final Path points;

  /** Takes over the mount points of a state folder, and unmounts what a crash left there. */
  StickMounter(Home home) throws IOException {
    points = Folders.createPrivate(home.state().resolve("usb")).toRealPath();
    for (MountEntry left : MountEntry.table()) {
      if (owns(left)) {
        unmount(left.point());
      }
    }
  }

  boolean owns(MountEntry mount) {
    return points.equals(mount.point().getParent());
  }

  /** Mounts it and returns where. Mounted for reading, a stick does not change by a single bit. */
  Path mount(Volume volume, String type, boolean write) throws IOException {
    if (write && volume.isReadOnly()) {
      throw new IOException("it is write-protected");
    }
    Path point = Files.createDirectories(points.resolve(volume.name()));
    DiskTools.Result result =
        DiskTools.run(
            "mount",
            write ? "-w" : "-r",
            "-t",
            type,
            "-o",
            GUARDS + TYPES.get(type),
            volume.device().toString(),
            point.toString());
    if (result.exitCode() != 0) {
      Files.delete(point);
      throw new IOException("cannot mount it: " + result.output().lines().findFirst().orElse(""));
    }
    return point;
  }

  void unmount(Path point) throws IOException {
    if (DiskTools.run("umount", point.toString()).exitCode() != 0) {
      DiskTools.Result detached = DiskTools.run("umount", "-l", point.toString());
      if (detached.exitCode() != 0) {
        throw new IOException("cannot unmount it: " + detached.output());
      }
    }
    // This also ends the copies of the mount in any sandbox that started during the visit.
    Files.delete(point);
  }

  /** Removes the folder, whose presence tells the udev rule that a daemon mounts sticks. */
  void retire() {
    try {
      Files.deleteIfExists(points);
    } catch (IOException e) {
      LOG.debug("cannot remove {}", points, e);
    }
  }
}
