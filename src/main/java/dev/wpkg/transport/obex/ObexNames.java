package dev.wpkg.transport.obex;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.format.PackageName;
import dev.wpkg.text.Printable;
import dev.wpkg.transport.Origins;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The names that a sender may use.
 *
 * <p>The threat: a name that leaves the folder, reaches a package that another program is putting
 * there, or plants a return address for it.
 */
final class ObexNames {
  private static final int LONGEST = 240;

  /** A phone puts its mark for a second copy before the last dot: {@code a.wpk (1).zip}. */
  private static final Pattern RENAMED = Pattern.compile("(?i)(.+\\.wpk)[-_ (][^.]*\\.zip");

  private ObexNames() {}

  /** Reads a package's name, also as a phone has changed it. */
  static Optional<PackageName> packageName(String name) {
    Matcher renamed = RENAMED.matcher(name);
    return PackageName.parse(renamed.matches() ? renamed.group(1) + ".zip" : name);
  }

  /** Returns the name that a file has as a package, whatever it ends in. */
  static PackageName asPackage(String name) {
    return PackageName.parse(name.replaceFirst("(?i)\\.wpk.*|\\.zip$", "") + ".wpk").orElseThrow();
  }

  /** Tells whether only the content can say if this is a package. */
  static boolean isZip(String name) {
    return name.toLowerCase(Locale.ROOT).endsWith(".zip");
  }

  /** Tells whether the sender meant a package, and gave it an ending that none has. */
  static boolean isMisnamedPackage(String name) {
    String lower = name.toLowerCase(Locale.ROOT);
    return lower.contains(".wpk") && !lower.endsWith(Origins.SUFFIX) && packageName(name).isEmpty();
  }

  /** Requires a name that is one visible entry of a folder. */
  static void requirePlain(String name) throws Refusal {
    if (!isPlain(name)) {
      throw new Refusal(
          Refusal.FORBIDDEN,
          "expected a name of 1 to "
              + LONGEST
              + " bytes, with no slash, control character or leading dot.");
    }
  }

  /** Requires a name that senders may store, list, fetch and delete. */
  static void requireOrdinary(String name) throws Refusal {
    requirePlain(name);
    if (!isOrdinary(name)) {
      throw new Refusal(
          Refusal.FORBIDDEN,
          "names with .wpk or .origin are reserved. A package's name ends in .wpk or .wpk.zip.");
    }
  }

  static boolean isOrdinary(String name) {
    String lower = name.toLowerCase(Locale.ROOT);
    return isPlain(name) && !lower.contains(".wpk") && !lower.endsWith(Origins.SUFFIX);
  }

  private static boolean isPlain(String name) {
    return !name.isEmpty()
        && !name.startsWith(".")
        && name.getBytes(UTF_8).length <= LONGEST
        && name.chars().noneMatch(c -> c == '/' || c == '\\' || c >= 0xfffd)
        && Printable.line(name).equals(name);
  }
}
