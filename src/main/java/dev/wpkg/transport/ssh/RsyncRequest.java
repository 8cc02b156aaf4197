package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Units;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What an rsync client asks of its server.
 *
 * <p>The threat: an option that names another file or starts a program. Only options on the lists
 * here are passed on, and the paths never are.
 *
 * @param sending whether the device is the sender
 * @param partial whether a broken upload is kept, to be resumed
 */
record RsyncRequest(boolean sending, boolean partial, List<String> options, List<String> paths) {
  private static final int LONGEST_SECLUDED = 1 << 20;
  private static final String LETTERS = "ACDEHIJLNOSUWXcdgklmnopqrtuvxyz";

  /** After an {@code e} come the client's capabilities, which are not options. */
  private static final Pattern CLUSTER = Pattern.compile("-([A-Za-df-z]*)(e\\d*\\.\\w*)?");

  private static final Pattern PASSED =
      Pattern.compile(
          "-B\\d+|-@-?\\d+|--(sender|stats|size-only|numeric-ids|list-only|safe-links|force|fsync"
              + "|existing|ignore-(existing|errors|missing-args)|no-(r|W|specials|implied-dirs)"
              + "|specials|(new|old)-compress|remove-source-files|copy-unsafe-links"
              + "|delete(-(before|during|delay|after|excluded))?)"
              + "|--(timeout|bwlimit|(min|max|block)-size|max-delete|modify-window|info|log-format"
              + "|compress-(choice|level)|checksum-(choice|seed)|skip-compress)=[\\w%.,/+-]*");

  /** These only change how the receiver stores a file, which is the device's own affair. */
  private static final Set<String> DROPPED =
      Set.of("--server", "--inplace", "--delay-updates", "--mkpath", "--preallocate");

  /** With {@code -s}, most arguments come first on {@code in}, each ended by a zero. */
  static RsyncRequest read(List<String> arguments, InputStream in) throws IOException {
    if (!arguments.contains("--server")) {
      throw new UsageException("expected rsync --server, as rsync -e ssh sends it.");
    }
    Deque<String> rest = new ArrayDeque<>(arguments);
    List<String> options = new ArrayList<>();
    boolean partial = false;
    boolean secluded = false;
    for (String word = next(rest); !word.equals("."); word = next(rest)) {
      Matcher cluster = CLUSTER.matcher(word);
      if (word.length() > 1 && cluster.matches()) {
        if (cluster.group(1).contains("s") && !secluded) {
          secluded = true;
          rest.addAll(secluded(in));
        }
        String letters = cluster.group(1).replace("s", "");
        for (int i = 0; i < letters.length(); i++) {
          require(LETTERS.indexOf(letters.charAt(i)) >= 0, "-" + letters.charAt(i));
        }
        options.add("-" + letters + requireNonNullElse(cluster.group(2), ""));
      } else if (word.equals("--partial") || word.equals("--partial-dir")) {
        partial = true;
        if (word.equals("--partial-dir")) {
          next(rest);
        }
      } else if (!DROPPED.contains(word)) {
        require(PASSED.matcher(word).matches(), word.split("=", 2)[0]);
        options.add(word);
      }
    }
    options.removeIf("-"::equals);
    return new RsyncRequest(
        options.contains("--sender"),
        partial,
        options,
        rest.isEmpty() ? List.of(".") : List.copyOf(rest));
  }

  boolean removesSources() {
    return options.contains("--remove-source-files");
  }

  private static String next(Deque<String> rest) {
    if (rest.isEmpty()) {
      throw new UsageException("expected a path after rsync's options.");
    }
    return rest.remove();
  }

  private static List<String> secluded(InputStream in) throws IOException {
    List<String> words = new ArrayList<>();
    ByteArrayOutputStream word = new ByteArrayOutputStream();
    for (int count = 0; count < LONGEST_SECLUDED; count++) {
      int b = in.read();
      if (b < 0) {
        throw new EOFException("rsync's arguments end early");
      } else if (b > 0) {
        word.write(b);
      } else if (word.size() == 0) {
        return words.stream().skip(1).toList(); // The first is the program's name.
      } else {
        words.add(word.toString(UTF_8));
        word.reset();
      }
    }
    throw new UsageException("rsync's arguments are longer than " + Units.size(LONGEST_SECLUDED));
  }

  private static void require(boolean allowed, String option) {
    if (!allowed) {
      throw new UsageException("this device does not take rsync's " + option + ". Leave it out.");
    }
  }
}
