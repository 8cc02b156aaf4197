package dev.wpkg.sandbox.grant;

import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.Folders;
import dev.wpkg.os.RawNames;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Set;

/**
 * Which devices can be granted. The threat: a device that gives the disk, the memory or the kernel,
 * past every other grant.
 */
final class GrantedDevices {
  private static final Set<String> CLOSED_SUBSYSTEMS =
      Set.of(
          "mtd",
          "ubi",
          "scsi_generic",
          "scsi_tape",
          "bsg",
          "nvme",
          "nvme-generic",
          "mmc_rpmb",
          "raw",
          "msr",
          "dax",
          "vfio",
          "uio",
          "dma_heap",
          "vc",
          "ublk-char");

  private static final Set<String> CLOSED_NAMES =
      Set.of(
          "mem",
          "kmem",
          "port",
          "kmsg",
          "nvram",
          "snapshot",
          "loop-control",
          "device-mapper",
          "btrfs-control",
          "fuse",
          "cuse",
          "userfaultfd",
          "udmabuf",
          "autofs",
          "vfio",
          "zfs",
          "ubi_ctrl");

  private GrantedDevices() {}

  static void check(Grant grant, Path path) throws Rejection, IOException {
    if (!Files.exists(path)) {
      throw GrantedPaths.refuse(
          grant, "this device has no such file. Check its name, and that it is plugged in");
    }
    if (path.startsWith("/sys/devices") && Set.of("leds", "gpio").contains(subsystem(path))) {
      return;
    }
    try (FileHandle node = FileHandle.require(RawNames.of(path))) {
      if (!path.startsWith("/dev") || node.stat().type() != 0020000) {
        throw GrantedPaths.refuse(
            grant,
            "that is neither a character device in /dev nor the folder of one LED or GPIO in /sys. Name one of those");
      }
      long number = node.stat().special();
      long major = (number >> 8) & 0xfff;
      Path facts =
          Path.of("/sys/dev/char", major + ":" + ((number & 0xff) | ((number >> 12) & 0xfff00)));
      String name = Folders.name(Files.exists(facts) ? facts.toRealPath() : path);
      if (CLOSED_NAMES.contains(name) || CLOSED_SUBSYSTEMS.contains(subsystem(facts))) {
        throw GrantedPaths.refuse(
            grant, "memory, storage and kernel devices are never granted. Ask for host");
      } else if (!Files.isReadable(path) && !Files.isWritable(path)) {
        throw GrantedPaths.refuse(
            grant, "wpkg's user may not open it. Add that user to the device's group");
      }
    }
  }

  private static String subsystem(Path folder) throws IOException {
    Path link = folder.resolve("subsystem");
    return Files.isSymbolicLink(link) ? Folders.name(Files.readSymbolicLink(link)) : "";
  }
}
