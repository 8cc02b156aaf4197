package dev.wpkg.os;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * One line of the kernel's mount table.
 *
 * <pre>
 * 36 25 8:1 / /run/media/pi/MY\040STICK rw,nosuid shared:7 - vfat /dev/sda1 rw,utf8
 * </pre>
 *
 * @param number the device's {@code major:minor}
 * @param whole false for a bind mount of one of the file system's folders
 */
@Internal
public record MountEntry(
    String id,
    String number,
    boolean whole,
    Path point,
    String type,
    String source,
    boolean readOnly) {
  public static final Path TABLE = Path.of("/proc/self/mountinfo");
  private static final Pattern ESCAPE = Pattern.compile("\\\\([0-7]{3})");
  private static final Pattern NETWORK =
      Pattern.compile("nfs4?|cifs|smb3|ceph|afs|fuse\\.(sshfs|rclone|glusterfs)");

  /** Returns the mounts in the order they were made, so that a later one hides an earlier. */
  public static List<MountEntry> table() throws IOException {
    return parseTable(new String(Files.readAllBytes(TABLE), ISO_8859_1));
  }

  /** Parses a process's table, given with one byte a character. */
  public static List<MountEntry> parseTable(String text) {
    return Arrays.stream(text.split("\n", -1))
        .filter(line -> !line.isEmpty())
        .map(MountEntry::parse)
        .toList();
  }

  /** Returns the topmost mount at each mount point, each folder before those below it. */
  public static NavigableMap<Path, MountEntry> byPoint() throws IOException {
    NavigableMap<Path, MountEntry> mounts = new TreeMap<>();
    table().forEach(mount -> mounts.put(mount.point, mount));
    return mounts;
  }

  /** Parses a line that holds one byte a character, since a mount point may be in any encoding. */
  static MountEntry parse(String line) {
    List<String> fields = List.of(line.split(" ", -1));
    int rest = fields.indexOf("-");
    return new MountEntry(
        fields.get(0),
        fields.get(2),
        fields.get(3).equals("/"),
        RawNames.path(unescape(fields.get(4))),
        fields.get(rest + 1),
        new String(RawNames.bytes(unescape(fields.get(rest + 2))), UTF_8),
        (fields.get(5) + ",").startsWith("ro,") || (fields.get(rest + 3) + ",").startsWith("ro,"));
  }

  /** Undoes the octal escapes of the mount table and of fstab. */
  public static String unescape(String field) {
    return field.indexOf('\\') < 0
        ? field
        : ESCAPE
            .matcher(field)
            .replaceAll(
                code ->
                    Matcher.quoteReplacement(
                        Character.toString(Integer.parseInt(code.group(1), 8))));
  }

  /** Tells whether looking at it could hang on a dead server. */
  public boolean isRemote() {
    return NETWORK.matcher(type).matches();
  }

  /** Tells whether it is the top of a disk or a partition. */
  public boolean isVolume() {
    return whole && source.startsWith("/dev/");
  }

  /** Returns the mount on which a path without links lies. */
  public static MountEntry holding(Path path) throws IOException {
    NavigableMap<Path, MountEntry> mounts = byPoint();
    Path point = path;
    while (!mounts.containsKey(point) && point.getParent() != null) {
      point = point.getParent();
    }
    // In a chroot the table may not list the root.
    return mounts.getOrDefault(point, new MountEntry("", "", true, point, "unknown", "", false));
  }
}
