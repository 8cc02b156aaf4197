package dev.wpkg.sandbox.bubblewrap;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.sandbox.Workspace;
import java.io.IOException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;

/** Measures the folders that a script writes to and, between runs, hands them to an owner. */
final class DiskUsage {
  /** What any entry counts as, so that empty files are bounded too. */
  private static final long BLOCK = 4096;

  private static final int UNTOUCHED = -1;

  private final int owner;
  private long bytes;
  private boolean whole = true;

  private DiskUsage(int owner) {
    this.owner = owner;
  }

  /** Only looks, so the script may be running. */
  static DiskUsage of(Workspace workspace) {
    return handOver(workspace, UNTOUCHED);
  }

  /** Also gives everything to {@code owner}, readable. No script may be running. */
  static DiskUsage handOver(Workspace workspace, int owner) {
    DiskUsage footprint = new DiskUsage(owner);
    footprint.visit(workspace.box());
    footprint.visit(workspace.tmp());
    return footprint;
  }

  long bytes() {
    return bytes;
  }

  /** Tells whether every folder could be entered. */
  boolean whole() {
    return whole;
  }

  private void visit(Path path) {
    try {
      BasicFileAttributes file =
          Files.readAttributes(path, BasicFileAttributes.class, NOFOLLOW_LINKS);
      bytes += Math.max(BLOCK, Math.min(file.size(), 1L << 44));
      if (owner != UNTOUCHED) {
        give(path, file);
      }
      if (file.isDirectory()) {
        try (DirectoryStream<Path> entries = Files.newDirectoryStream(path)) {
          for (Path entry : entries) {
            visit(entry);
          }
        }
      }
    } catch (NoSuchFileException removedMeanwhile) {
      // It takes no room any more.
    } catch (IOException | DirectoryIteratorException closedOrTooDeep) {
      whole = false;
    }
  }

  private void give(Path path, BasicFileAttributes file) throws IOException {
    if (SandboxUser.PRIVILEGED) {
      Files.setAttribute(path, "unix:uid", owner, NOFOLLOW_LINKS);
    }
    if (file.isDirectory() || file.isRegularFile()) {
      int mode = (Integer) Files.getAttribute(path, "unix:mode");
      int needed = file.isDirectory() ? 0700 : 0400;
      if ((mode & needed) != needed) {
        Files.setAttribute(path, "unix:mode", (mode & 0777) | needed);
      }
    }
  }
}
