package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.os.MountEntry;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/**
 * A disk or a partition.
 *
 * @param folder its real folder in sysfs
 */
record Volume(Path folder) {
  private static final Pattern ON_USB = Pattern.compile("/usb\\d+/");

  /** Returns the disks on a USB bus that hold a medium. */
  static List<Volume> usbDisks() throws IOException {
    return Folders.list(Path.of("/sys/block")).stream()
        .flatMap(link -> at(link).stream())
        .filter(disk -> ON_USB.matcher(disk.folder.toString()).find())
        .filter(disk -> disk.attribute("size").matches("[1-9]\\d*"))
        .toList();
  }

  /** Returns what is mounted there; empty if that is no disk, or one that has been pulled out. */
  static Optional<Volume> of(MountEntry mount) {
    // Btrfs and FUSE report a number of their own.
    return mount.number().startsWith("0:")
        ? named(mount.source())
        : at(Path.of("/sys/dev/block", mount.number()));
  }

  /** Returns the volume of a path such as {@code /dev/sda1} or a link to it. */
  static Optional<Volume> named(String device) {
    try {
      return device.startsWith("/dev/")
          ? at(Path.of("/sys/class/block", Folders.name(Path.of(device).toRealPath())))
          : Optional.empty();
    } catch (IOException absent) {
      return Optional.empty();
    }
  }

  String name() {
    return Folders.name(folder);
  }

  Path device() {
    return Path.of("/dev", name());
  }

  Volume disk() {
    return attribute("partition").isEmpty() ? this : new Volume(Folders.parent(folder));
  }

  /** Returns a disk's partitions, or the disk itself if it has no partition table. */
  List<Volume> parts() throws IOException {
    List<Volume> partitions =
        Folders.list(folder).stream()
            .filter(entry -> Folders.name(entry).startsWith(name()))
            .map(Volume::new)
            .toList();
    return partitions.isEmpty() ? List.of(this) : partitions;
  }

  boolean isReadOnly() {
    return attribute("ro").equals("1");
  }

  /** Tells whether LVM, RAID or encryption builds on it. */
  boolean isHeld() throws IOException {
    return !Folders.list(folder.resolve("holders")).isEmpty();
  }

  /** Returns a text that is new each time a stick is plugged in or a card is swapped. */
  String insertion() throws IOException {
    // Kernels before 5.15 have no diskseq, but a folder that is made again has a new inode.
    return String.join(
        " ",
        name(),
        disk().attribute("diskseq"),
        Files.getAttribute(folder, "unix:ino").toString(),
        attribute("size"));
  }

  /** Returns the serial number of the USB device, or "". */
  String serial() {
    for (Path above = folder; above != null; above = above.getParent()) {
      if (Files.exists(above.resolve("idVendor"))) {
        return new Volume(above).attribute("serial");
      }
    }
    return "";
  }

  /** Returns blkid's tags, such as TYPE, UUID and LABEL; none if the content is unknown. */
  Map<String, String> probe() throws IOException {
    if (Files.isReadable(device()) && Host.program("blkid").isPresent()) {
      DiskTools.Result result = DiskTools.run("blkid", "-p", "-o", "export", device().toString());
      return tags(result.output().replaceAll("\\\\(.)", "$1"), "");
    }
    // An ordinary user cannot read the disk, but udev has noted what is on it.
    return tags(read(Path.of("/run/udev/data/b" + attribute("dev"))), "E:ID_FS_");
  }

  private static Map<String, String> tags(String lines, String prefix) {
    return lines
        .lines()
        .filter(line -> line.startsWith(prefix) && line.contains("="))
        .map(line -> line.substring(prefix.length()).split("=", 2))
        .collect(Collectors.toMap(tag -> tag[0], tag -> tag[1], (first, second) -> first));
  }

  private String attribute(String name) {
    return read(folder.resolve(name));
  }

  /** Returns a file of the kernel's or of udev's, or "" if there is none. */
  static String read(Path file) {
    try {
      return new String(Files.readAllBytes(file), UTF_8).strip();
    } catch (IOException absent) {
      return "";
    }
  }

  private static Optional<Volume> at(Path link) {
    try {
      return Optional.of(new Volume(link.toRealPath()));
    } catch (IOException absent) {
      return Optional.empty();
    }
  }
}
