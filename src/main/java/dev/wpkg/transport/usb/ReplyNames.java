package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.Receipt;
import java.util.HashSet;
import java.util.Locale;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The names of one parcel's files on a stick. Each carries the device's id, is valid on FAT, and
 * differs from the others by more than letter case.
 *
 * <pre>
 * update.txt → update.gate-7.txt     update.receipt.json → update.gate-7.receipt.json
 * </pre>
 */
final class ReplyNames {
  private static final int LONGEST = 255;
  private static final Pattern UNFIT = Pattern.compile("[\\p{Cntrl}\"*/:<>?\\\\|\\x{fffd}]|[. ]$");
  private static final Pattern RESERVED =
      Pattern.compile("(?i)^(con|prn|aux|nul|com\\d|lpt\\d)(?= *(\\.|$))");
  private static final Pattern EXTENSION =
      Pattern.compile("(?i)(?<=.)(\\.receipt\\.json|(\\.tar)?\\.[a-z0-9]{1,10})$");

  private final String device;
  private final int variant;
  private final Set<String> taken = new HashSet<>();

  /** A {@code variant} above 1 tells apart two packages whose files would have the same names. */
  ReplyNames(String device, int variant) {
    this.device = device;
    this.variant = variant;
  }

  String next(String name) {
    Matcher extension = EXTENSION.matcher(name);
    int split = extension.find() ? extension.start() : name.length();
    int longest = LONGEST - 1 - (name.endsWith(Receipt.SUFFIX) ? ".sig".length() : 0);
    for (int copy = 1; ; copy++) {
      String tail = number(variant) + number(copy) + tag(device) + name.substring(split);
      String whole = valid(shorten(name.substring(0, split), longest - bytes(tail)) + tail);
      if (taken.add(whole.toUpperCase(Locale.ROOT))) {
        return whole;
      }
    }
  }

  static boolean isReceiptOf(String device, String name) {
    String tail = tag(device) + Receipt.SUFFIX;
    return name.regionMatches(true, name.length() - tail.length(), tail, 0, tail.length());
  }

  /** Replaces what FAT or Windows refuses in a name. */
  static String valid(String name) {
    return RESERVED.matcher(UNFIT.matcher(name).replaceAll("_")).replaceFirst("$1_");
  }

  private static String tag(String device) {
    return "." + shorten(device, 128);
  }

  private static String number(int number) {
    return number == 1 ? "" : "~" + number;
  }

  private static String shorten(String text, int room) {
    String rest = text;
    while (bytes(rest) > room) {
      rest = rest.substring(0, rest.offsetByCodePoints(rest.length(), -1));
    }
    return rest;
  }

  private static int bytes(String text) {
    return text.getBytes(UTF_8).length;
  }
}
