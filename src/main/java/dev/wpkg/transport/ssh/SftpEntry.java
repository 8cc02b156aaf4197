package dev.wpkg.transport.ssh;

import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.Locale;
import org.apache.sshd.common.util.buffer.Buffer;
import org.apache.sshd.sftp.common.SftpConstants;

/** A file or folder as SFTP describes it. Owners and modes are the same for all. */
record SftpEntry(String name, boolean folder, long size, Instant modified) {
  private static final DateTimeFormatter TIME =
      DateTimeFormatter.ofPattern("MMM dd HH:mm", Locale.US).withZone(ZoneOffset.UTC);

  /** Returns its line in {@code ls -l}. */
  String listing() {
    return String.format(
        Locale.ROOT,
        "%s 1 wpkg wpkg %12d %s %s",
        folder ? "drwxr-xr-x" : "-rw-r--r--",
        size,
        TIME.format(modified),
        name);
  }

  void putAttributes(Buffer buffer) {
    buffer.putInt(
        SftpConstants.SSH_FILEXFER_ATTR_SIZE
            | SftpConstants.SSH_FILEXFER_ATTR_PERMISSIONS
            | SftpConstants.SSH_FILEXFER_ATTR_ACMODTIME);
    buffer.putLong(size);
    buffer.putInt(folder ? SftpConstants.S_IFDIR | 0755 : SftpConstants.S_IFREG | 0644);
    buffer.putUInt(modified.getEpochSecond() & 0xffffffffL);
    buffer.putUInt(modified.getEpochSecond() & 0xffffffffL);
  }
}
