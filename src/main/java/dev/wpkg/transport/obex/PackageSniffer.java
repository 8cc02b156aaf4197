package dev.wpkg.transport.obex;

import dev.wpkg.format.Limits;
import dev.wpkg.format.archive.ArchiveDamage;
import dev.wpkg.format.archive.ArchiveMember;
import dev.wpkg.format.archive.CountedMembers;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.regex.Pattern;

/** Recognises a package that its sender has named as a plain zip. */
final class PackageSniffer {
  private static final Pattern OWN_FILE = Pattern.compile("(?i)(\\./)?([^/]+/)?wpkg\\.(pif|sig)");

  private PackageSniffer() {}

  /** Looks for wpkg.pif or wpkg.sig at the top or in a top folder, within a package's limits. */
  static boolean isPackage(Path file, Limits limits) throws IOException {
    try (FileChannel channel = FileChannel.open(file);
        CountedMembers members = new CountedMembers(channel, limits)) {
      for (ArchiveMember member = members.next(); member != null; member = members.next()) {
        if (OWN_FILE.matcher(member.name()).matches()) {
          return true;
        }
      }
      return false;
    } catch (ArchiveDamage other) {
      return false;
    }
  }
}
