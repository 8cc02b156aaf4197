package dev.wpkg.sandbox.grant;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Folders;
import dev.wpkg.os.MountEntry;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.bubblewrap.SandboxUser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collection;
import java.util.List;
import java.util.Set;

/** What can be granted, and how granted paths relate. */
@Internal
public final class GrantedPaths {
  /** The places that the sandbox fills itself. */
  public static final List<Path> RESERVED =
      List.of(Path.of("/proc"), Path.of("/dev"), Workspace.INSIDE);

  private static final Set<String> KERNEL_FILE_SYSTEMS =
      Set.of(
          "proc",
          "sysfs",
          "devtmpfs",
          "devpts",
          "cgroup",
          "cgroup2",
          "debugfs",
          "tracefs",
          "configfs",
          "securityfs",
          "efivarfs",
          "bpf");

  private GrantedPaths() {}

  /** Drops the paths that another one covers. */
  public static List<Path> outermost(Collection<Path> paths) {
    return paths.stream()
        .filter(path -> paths.stream().noneMatch(other -> isBelow(path, other)))
        .distinct()
        .sorted()
        .toList();
  }

  public static boolean covers(Collection<Path> granted, Path path) {
    return granted.stream().anyMatch(path::startsWith);
  }

  public static boolean isBelow(Path path, Path folder) {
    return path.startsWith(folder) && !path.equals(folder);
  }

  /** Returns the nearest thing above {@code path} that exists. */
  public static Path anchor(Path path) {
    Path above = Folders.parent(path);
    while (!Files.exists(above, NOFOLLOW_LINKS)) {
      above = Folders.parent(above);
    }
    return above;
  }

  public static void check(List<Grant> grants, DaemonFolders daemon) throws Rejection, IOException {
    for (Grant grant : grants) {
      Path path = grant.path();
      if (path == null) {
        continue;
      } else if (grant.kind() == Grant.Kind.DEVICE) {
        GrantedDevices.check(grant, path);
        continue;
      }
      if (covers(daemon.folders(), path)) {
        throw refuse(grant, "it lies in wpkg's own folders, which no package may see. Drop it");
      } else if (covers(RESERVED, path)) {
        throw refuse(
            grant,
            "the sandbox has its own /proc, /dev and /wpkg. Ask for device:PATH, observe or host instead");
      } else if (grant.kind() == Grant.Kind.WRITE) {
        if (path.getNameCount() == 0) {
          throw refuse(
              grant,
              "a change to the whole system cannot be undone in this dialect. Add %wpkg-version: 3, or name narrower paths");
        }
        checkUndoable(grant, path, daemon);
        checkWritable(grant, path);
      } else if (Files.exists(path) && !Files.isReadable(path)) {
        throw refuse(grant, "wpkg's user may not read it. Give that user access");
      }
    }
  }

  private static void checkUndoable(Grant grant, Path path, DaemonFolders daemon)
      throws Rejection, IOException {
    for (MountEntry mount : MountEntry.byPoint().values()) {
      Path point = mount.point();
      if (KERNEL_FILE_SYSTEMS.contains(mount.type())
          && (point.startsWith(path) || path.startsWith(point))) {
        throw refuse(
            grant,
            "changes to the kernel's files in "
                + point
                + " cannot be undone. Name other paths, or ask for device:PATH or host");
      }
    }
    for (Path step : daemon.way()) {
      if (step.startsWith(path) && Files.isSymbolicLink(step)) {
        throw refuse(
            grant, "it covers the link " + step + " to wpkg's own folders. Name a narrower path");
      }
    }
  }

  private static void checkWritable(Grant grant, Path path) throws Rejection {
    boolean exists = Files.exists(path, NOFOLLOW_LINKS);
    Path changed = exists ? path : anchor(path);
    if (!Files.isDirectory(changed) && !(exists && Files.isRegularFile(path))) {
      String expected = exists ? "a file or a folder" : "a folder";
      throw refuse(grant, changed + " is not " + expected + ". Name another path, or ask for host");
    }
    boolean ownFileOnWritableDisk = exists && isOwn(path) && Files.isWritable(anchor(path));
    if (!Files.isWritable(changed) && !ownFileOnWritableDisk) {
      throw refuse(
          grant,
          "wpkg's user may not write "
              + changed
              + ", or its disk is read-only. Give that user access, or run wpkg as root");
    }
  }

  private static boolean isOwn(Path path) {
    try {
      return Files.getAttribute(path, "unix:uid").equals(SandboxUser.UID);
    } catch (IOException unreachable) {
      return false;
    }
  }

  public static Rejection refuse(Grant grant, String why) {
    return new Rejection("grant-unavailable", "it needs " + grant + ", but " + why + ".");
  }
}
