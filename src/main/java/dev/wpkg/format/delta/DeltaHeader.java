package dev.wpkg.format.delta;

import dev.wpkg.api.Internal;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The value of {@code %wpkg-delta}, which speaks of two {@link FlatPackage}s.
 *
 * @param base the SHA-256 of the one that the patch starts from
 * @param result the SHA-256 of the one that it gives
 * @param size the length of the result
 */
@Internal
public record DeltaHeader(String base, String result, long size) {
  /** The delta's one file besides wpkg.pif and wpkg.sig. */
  public static final String PATCH = "wpkg.patch";

  private static final Pattern FORM =
      Pattern.compile("zstd\\h+([0-9a-f]{64})\\h+([0-9a-f]{64})\\h+([1-9]\\d{0,17})");

  /** Parses the value, or throws {@link IllegalArgumentException}. */
  public static DeltaHeader parse(String text) {
    Matcher parts = FORM.matcher(text);
    if (!parts.matches()) {
      throw new IllegalArgumentException(
          "expected zstd, two digests and a size, as wpkg pack --base writes them");
    }
    return new DeltaHeader(parts.group(1), parts.group(2), Long.parseLong(parts.group(3)));
  }

  @Override
  public String toString() {
    return "zstd " + base + " " + result + " " + size;
  }
}
