package dev.wpkg.sandbox.script;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.os.Folders;
import dev.wpkg.os.MountEntry;
import dev.wpkg.sandbox.Ending;
import dev.wpkg.sandbox.Launch;
import dev.wpkg.sandbox.Outcome;
import dev.wpkg.sandbox.grant.GrantedPaths;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Says why a script failed, where its exit code and standard error tell. */
@Internal
public final class ExitAdvice {
  private static final int MOST_FILES = 2000;

  private ExitAdvice() {}

  public static Outcome describe(Launch launch, int code, String stderr) {
    String message =
        code == 0
            ? ""
            : "the script exited with " + code + ", not 0. " + advice(launch, code, stderr);
    return new Outcome(Ending.EXITED, code, stderr, message);
  }

  private static String advice(Launch launch, int code, String stderr) {
    boolean confined = !launch.has(Grant.Kind.HOST);
    Optional<Path> windows =
        code == 126 || code == 127 || stderr.contains("\r") || stderr.contains("Syntax error")
            ? windowsScript(launch.workspace().folder(), launch.script() + stderr)
            : Optional.empty();
    if (windows.isPresent()) {
      return Printable.line(windows.get().toString())
          + " has Windows (CRLF) line endings, which sh cannot run. Save it with LF endings and"
          + " pack again.";
    } else if (confined && stderr.contains("Read-only file system")) {
      return readOnlyAdvice(launch);
    } else if (confined
        && !launch.has(Grant.Kind.NETWORK)
        && stderr.matches("(?s).*(Network is unreachable|not resolve|name resolution).*")) {
      return "It has no network: ask for it with %wpkg-needs: network.";
    } else if (code == 127) {
      return "A command was not found: check its name, or put it in the package.";
    } else if (code == 126) {
      return "A file could not be run: make it executable (chmod +x) and pack again.";
    }
    return stderr.isBlank()
        ? "It printed no error: check its last command."
        : "See its standard error for the cause.";
  }

  /** Asking for a grant is no help where it is held, and the disk itself is read-only. */
  private static String readOnlyAdvice(Launch launch) {
    List<Path> granted = Grant.paths(launch.grants(), Grant.Kind.WRITE);
    try {
      for (MountEntry mount : MountEntry.byPoint().values()) {
        if (mount.readOnly()
            && GrantedPaths.covers(granted, mount.point())
            && !GrantedPaths.covers(GrantedPaths.RESERVED, mount.point())
            && !mount.point().startsWith("/sys")
            && !mount.point().startsWith("/run")) {
          return "It tried to write where it cannot. "
              + Printable.line(mount.point().toString())
              + " is granted, but mounted read-only on the device: remount it, or write elsewhere. Any other path needs a write: grant.";
        }
      }
    } catch (IOException unreadable) {
      // The general advice holds.
    }
    return "It tried to write outside its folders: name the path, as in %wpkg-needs: write:/path.";
  }

  private static Optional<Path> windowsScript(Path folder, String mentions) {
    try (Stream<Path> files = Files.walk(folder, 4)) {
      return files
          .limit(MOST_FILES)
          .filter(file -> mentions.contains(Folders.name(file)) && isWindowsScript(file))
          .map(folder::relativize)
          .findFirst();
    } catch (IOException | UncheckedIOException unreadable) {
      return Optional.empty();
    }
  }

  private static boolean isWindowsScript(Path file) {
    if (!Files.isRegularFile(file, NOFOLLOW_LINKS)) {
      return false;
    }
    try (InputStream in = Files.newInputStream(file)) {
      String start = new String(in.readNBytes(512), UTF_8);
      return start.contains("\r\n") && (start.contains("#!") || Folders.name(file).endsWith(".sh"));
    } catch (IOException unreadable) {
      return false;
    }
  }
}
