package dev.wpkg.trust;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.format.SshKey;
import dev.wpkg.text.Printable;
import java.time.DateTimeException;
import java.time.Instant;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * One key line of allowed_signers: {@code NAME [OPTIONS] TYPE BASE64 [comment]}.
 *
 * @param options OpenSSH's options as written, or ""
 */
public record Signer(String name, String options, SshKey key, List<Grant> grants) {
  private static final String WORD = "(?:\"[^\"]*+\"|[^\\s\"])++";
  private static final Pattern FIRST_WORD = Pattern.compile("(" + WORD + ")\\s++(.*)");
  private static final Pattern OPTION =
      Pattern.compile("\\G([\\w-]++)(?:=\"([^\"\\\\]*+)\")?(?:,(?!$)|$)");
  private static final Pattern TIME = Pattern.compile("(\\d{8}(?:\\d{4}|\\d{6})?)(?i:(Z|UTC))?");

  /** Parses a line, or throws {@link IllegalArgumentException}. The result has no grants. */
  static Signer parse(String line) {
    Matcher name = FIRST_WORD.matcher(line);
    if (!name.matches()) {
      throw new IllegalArgumentException("expected a name and a public key");
    }
    String principal = name.group(1).replace("\"", "");
    try {
      return new Signer(principal, "", SshKey.parse(name.group(2)), List.of());
    } catch (IllegalArgumentException notYetTheKey) {
      Matcher options = FIRST_WORD.matcher(name.group(2));
      if (!options.matches()) {
        throw notYetTheKey;
      }
      return new Signer(principal, options.group(1), SshKey.parse(options.group(2)), List.of());
    }
  }

  Signer with(List<Grant> held) {
    return new Signer(name, options, key, held);
  }

  /** Tells whether a package that this key signs at {@code now} can be accepted. */
  public boolean isUsable(Instant now) {
    try {
      key.requireUsable();
      checkOptions(now);
      return true;
    } catch (Rejection | IllegalArgumentException unusable) {
      return false;
    }
  }

  /** Applies the options. One that is not understood refuses: it may have been meant to narrow. */
  void checkOptions(Instant now) throws Rejection {
    Matcher option = OPTION.matcher(options);
    int end = 0;
    while (option.find()) {
      end = option.end();
      String value = requireNonNullElse(option.group(2), "");
      boolean allows =
          switch (option.group(1).toLowerCase(Locale.ROOT)) {
            case "namespaces" -> namesWpkg(value);
            case "valid-after" -> !now.isBefore(time(value));
            case "valid-before" -> {
              PackageConditions.requireSetClock(now, "its key is valid until " + time(value));
              yield !now.isAfter(time(value));
            }
            default -> false;
          };
      if (!allows) {
        throw restricted(
            "which does not let it sign packages at " + now.truncatedTo(ChronoUnit.SECONDS));
      }
    }
    if (end < options.length()) {
      throw restricted("which cannot be read");
    }
  }

  private static boolean namesWpkg(String patterns) {
    boolean named = false;
    for (String pattern : patterns.split(",", -1)) {
      boolean negated = pattern.startsWith("!");
      if (Glob.matchesWithoutSets(pattern.substring(negated ? 1 : 0), Signature.NAMESPACE)) {
        if (negated) {
          return false;
        }
        named = true;
      }
    }
    return named;
  }

  /** Reads OpenSSH's {@code YYYYMMDD[HHMM[SS]][Z]}, which is local time without the Z. */
  private Instant time(String text) throws Rejection {
    Matcher parts = TIME.matcher(text);
    try {
      String digits = parts.matches() ? (parts.group(1) + "000000").substring(0, 14) : "";
      return LocalDateTime.parse(digits, DateTimeFormatter.ofPattern("uuuuMMddHHmmss", Locale.ROOT))
          .atZone(parts.group(2) == null ? ZoneId.systemDefault() : ZoneOffset.UTC)
          .toInstant();
    } catch (DateTimeException e) {
      throw restricted("whose time is not YYYYMMDD[HHMM[SS]][Z]");
    }
  }

  private Rejection restricted(String problem) {
    return new Rejection(
        "key-restricted",
        "it is signed by %s, whose line in allowed_signers has %s, %s. Sign it with another key, or change that line."
            .formatted(Excerpt.of(name), Printable.line(options), problem));
  }
}
