package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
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
record Mount(String id, String number, boolean whole, Path point, String type, String source) {
  static final Path TABLE = Path.of("/proc/self/mountinfo");
  private static final Pattern ESCAPE = Pattern.compile("\\\\([0-7]{3})");
  private static final Pattern NETWORK =
      Pattern.compile("nfs4?|cifs|smb3|ceph|afs|fuse\\.(sshfs|rclone|glusterfs)");

  /** Returns the mounts in the order they were made, so that a later one hides an earlier. */
  static List<Mount> table() throws IOException {
    return new String(Files.readAllBytes(TABLE), UTF_8).lines().map(Mount::parse).toList();
  }

  static Mount parse(String line) {
    List<String> fields = List.of(line.split(" ", -1));
    int rest = fields.indexOf("-");
    return new Mount(
        fields.get(0),
        fields.get(2),
        fields.get(3).equals("/"),
        Path.of(unescape(fields.get(4))),
        fields.get(rest + 1),
        unescape(fields.get(rest + 2)));
  }

  /** Undoes the octal escapes of the mount table and of fstab. */
  static String unescape(String field) {
    return ESCAPE
        .matcher(field)
        .replaceAll(
            code ->
                Matcher.quoteReplacement(Character.toString(Integer.parseInt(code.group(1), 8))));
  }

  /** Tells whether looking at it could hang on a dead server. */
  boolean isRemote() {
    return NETWORK.matcher(type).matches();
  }

  /** Tells whether it is the top of a disk or a partition. */
  boolean isVolume() {
    return whole && source.startsWith("/dev/");
  }
}
