package dev.wpkg.transport;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ErrorCode;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Writers;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Answers a file that will never run under its name with a receipt that says what to do. The file
 * stays where it is, so a rename still runs it.
 */
@Internal
public final class MisnamedFiles {
  /** The names of what people send in place of a package: a stem, and a telling ending. */
  private static final Pattern MEANT_TO_RUN =
      Pattern.compile(
          "([^.].*?)((?:\\.wpk|\\.tar)*\\.(?:gz|xz|bz2|zst|tgz|txz|tar|zip|7z|rar|deb|rpm|ipk|sh|pif|wpkg)"
              + "|\\.wpk(?:\\.txt|\\.bin| ?\\(\\d+\\)|[ .]+))",
          Pattern.CASE_INSENSITIVE | Pattern.DOTALL);

  private static final Pattern TEMPORARY =
      Pattern.compile(
          "\\..*|.*\\.(part|filepart|partial|crdownload|tmp|origin)",
          Pattern.CASE_INSENSITIVE | Pattern.DOTALL);

  /** Time enough to copy {@code a.wpk.gz} in and unpack it there. */
  private static final Duration SHORT_WAIT = Duration.ofSeconds(2);

  /** A package of the same stem that came this shortly before the file keeps its receipt. */
  private static final Duration SAME_BATCH = Duration.ofMinutes(10);

  private final Device device;
  private final Chores chores;
  private final Set<Path> watched = ConcurrentHashMap.newKeySet();

  private enum Code implements ErrorCode {
    BAD_NAME
  }

  public MisnamedFiles(Device device, Chores chores) {
    this.device = device;
    this.chores = chores;
  }

  /** Tells whether a file of this name was surely meant to run, and is no temporary one. */
  static boolean isMeantToRun(String name) {
    return MEANT_TO_RUN.matcher(name).matches();
  }

  /** Answers {@code file}, which is no package, once it has stopped changing. Returns at once. */
  public void notice(Path file, Sender sender) {
    if (!TEMPORARY.matcher(Folders.name(file)).matches() && watched.add(file)) {
      chores.soon(() -> look(file, sender, Map.of()));
    }
  }

  private void look(Path file, Sender sender, Map<String, Object> before) throws IOException {
    watched.remove(file);
    Map<String, Object> facts;
    try {
      facts = Files.readAttributes(file, "unix:ino,size,ctime", NOFOLLOW_LINKS);
    } catch (NoSuchFileException renamed) {
      return;
    }
    Instant changed = ((FileTime) requireNonNull(facts.get("ctime"))).toInstant();
    // The history may have forgotten the answer to an old file.
    if (changed.plus(device.settings().get(TransportSettings.EXPIRE)).isBefore(Instant.now())) {
      return;
    }
    String name = Folders.name(file);
    boolean regular = Files.isRegularFile(file, NOFOLLOW_LINKS);
    if (!facts.equals(before) || (regular && Writers.haveOpen(file))) {
      Duration settle = device.settings().get(TransportSettings.SETTLE);
      if (watched.add(file)) {
        chores.after(
            isMeantToRun(name) ? Collections.min(List.of(settle, SHORT_WAIT)) : settle,
            () -> look(file, sender, facts));
      }
    } else if (regular || Files.exists(file.resolve("wpkg.pif"), NOFOLLOW_LINKS)) {
      device
          .sources()
          .refuse(
              new Arrival(new PackageName(name, stem(name, changed)), sender)
                  .withKey(name + "/" + facts.get("ino") + "/" + changed),
              new Rejection(
                  Code.BAD_NAME,
                  "only a file named NAME.wpk or NAME.wpk.zip runs. " + remedy(name, regular)));
    }
  }

  /** The sender of {@code a.deb} looks for {@code a.receipt.json}, unless that is another's. */
  private String stem(String name, Instant changed) throws IOException {
    Matcher parts = MEANT_TO_RUN.matcher(name);
    if (!parts.matches()) {
      return name;
    }
    boolean taken =
        device
            .history()
            .latest(parts.group(1))
            .filter(job -> PackageName.parse(job.name().fileName()).isPresent())
            .filter(
                job -> job.receipt() == null || job.receivedAt().plus(SAME_BATCH).isAfter(changed))
            .isPresent();
    return taken ? name : parts.group(1);
  }

  private static String remedy(String name, boolean regular) {
    if (!regular) {
      return "Pack this folder with `wpkg pack DIR -o NAME.wpk`, and send that file.";
    }
    String ending =
        Optional.of(MEANT_TO_RUN.matcher(name))
            .filter(Matcher::matches)
            .map(parts -> parts.group(2).toLowerCase(Locale.ROOT))
            .orElse("");
    if (ending.matches("\\.wpk\\.(tar\\.)?(gz|xz|bz2|zst|tgz|txz|tar|7z|rar)")) {
      return "If a package was compressed to make this file, unpack it and send the .wpk. If this is the package itself, rename it to end in .wpk.";
    }
    String pack =
        "put it in a folder made by `wpkg new DIR`, and send what `wpkg pack DIR -o NAME.wpk` makes.";
    return ending.matches(".*\\.(deb|rpm|ipk|sh|pif)")
        ? "This file belongs inside a package: " + pack
        : "If this is a package, rename it to end in .wpk. If not, " + pack;
  }
}
