package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.wpkg.os.MountEntry;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Finds the USB disks that nothing else uses, for us to mount.
 *
 * <p>The threat: the device's own system may be on USB. So a disk is left alone for as long as it
 * stays plugged in once any part of it is mounted by someone else, swapped to, built on or listed
 * in fstab. That also keeps us off a stick that a desktop has just ejected.
 */
final class UnmountedDisks {
  private static final Logger LOG = LoggerFactory.getLogger(UnmountedDisks.class);
  private static final int MOST_PARTITIONS = 16;
  private static final Map<String, String> FSTAB_TAGS =
      Map.of(
          "UUID", "UUID",
          "LABEL", "LABEL",
          "PARTUUID", "PART_ENTRY_UUID",
          "PARTLABEL", "PART_ENTRY_NAME");

  private final StickMounter mounter;
  private final List<Path> media;
  private final Duration delay;
  private Map<String, Disk> known = Map.of();

  private static final class Disk {
    final long since = System.nanoTime();
    final Map<Volume, Map<String, String>> tags = new HashMap<>();
    boolean taken;
    boolean due;
  }

  UnmountedDisks(StickMounter mounter, List<Path> media, Duration delay) {
    this.mounter = mounter;
    this.media = media;
    this.delay = delay;
  }

  List<StickMedium> find(List<MountEntry> table) throws IOException {
    Map<String, Disk> present = new HashMap<>();
    List<StickMedium> found = new ArrayList<>();
    for (Volume volume : Volume.usbDisks()) {
      try {
        String insertion = volume.insertion();
        Disk disk = known.getOrDefault(insertion, new Disk());
        present.put(insertion, disk);
        disk.due = timeLeft(disk).isNegative();
        disk.taken = disk.taken || isInUse(volume, table);
        if (disk.due && !disk.taken) {
          found.addAll(media(volume, disk));
        }
      } catch (NoSuchFileException pulled) {
        LOG.debug("{} has gone", volume.device(), pulled);
      }
    }
    known = present;
    return found;
  }

  /** Returns how long an automounter still has for the next disk. */
  Optional<Duration> nextDue() {
    return known.values().stream()
        .filter(disk -> !disk.due && !disk.taken)
        .map(this::timeLeft)
        .min(Comparator.naturalOrder());
  }

  private Duration timeLeft(Disk disk) {
    return delay.minusNanos(System.nanoTime() - disk.since);
  }

  private List<StickMedium> media(Volume volume, Disk disk) throws IOException {
    List<StickMedium> found = new ArrayList<>();
    for (Volume part : volume.parts().stream().limit(MOST_PARTITIONS).toList()) {
      if (!disk.tags.containsKey(part)) {
        disk.tags.put(part, part.probe());
      }
      Map<String, String> tags = requireNonNull(disk.tags.get(part));
      if (isInFstab(part, tags)) {
        disk.taken = true;
        return List.of();
      }
      String type = tags.getOrDefault("TYPE", "");
      if (StickMounter.TYPES.containsKey(type)) {
        found.add(new StickMedium.Loose(part.insertion(), part, type, mounter));
      }
    }
    return found;
  }

  private boolean isInUse(Volume disk, List<MountEntry> table) throws IOException {
    for (Volume part : disk.parts()) {
      if (part.isHeld()) {
        return true;
      }
    }
    return disk.isHeld()
        || Stream.concat(
                table.stream().filter(mount -> !mounter.owns(mount)).map(Volume::of),
                rows(Path.of("/proc/swaps")).map(row -> Volume.named(row.get(0))))
            .flatMap(Optional::stream)
            .anyMatch(used -> used.disk().equals(disk));
  }

  /** An entry that mounts under usb.media is for sticks, not for the system. */
  private boolean isInFstab(Volume part, Map<String, String> tags) throws IOException {
    return rows(Path.of("/etc/fstab"))
        .filter(row -> media.stream().noneMatch(Path.of(row.get(1))::startsWith))
        .map(row -> row.get(0).replace("\"", "").split("=", 2))
        .anyMatch(
            source ->
                source.length == 1
                    ? Volume.named(source[0]).equals(Optional.of(part))
                    : source[1].equalsIgnoreCase(tags.get(FSTAB_TAGS.getOrDefault(source[0], ""))));
  }

  private static Stream<List<String>> rows(Path table) throws IOException {
    return (Files.exists(table) ? new String(Files.readAllBytes(table), UTF_8) : "")
        .lines()
        .map(line -> Stream.of(line.strip().split("\\s+")).map(MountEntry::unescape).toList())
        .filter(row -> row.size() > 1 && !row.get(0).startsWith("#"));
  }
}
