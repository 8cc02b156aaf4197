package dev.wpkg.sandbox.bubblewrap;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Folders;
import dev.wpkg.sandbox.Launch;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.grant.DaemonFolders;
import dev.wpkg.sandbox.grant.GrantedPaths;
import dev.wpkg.sandbox.observe.Observer;
import dev.wpkg.sandbox.stage.Stage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermission;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;

/** Decides what one script sees of the device, from its grants. */
@Internal
public final class SandboxView {
  private static final Path TMP = Path.of("/tmp");
  private static final Path RUN = Path.of("/run");

  /** The links that bubblewrap makes by itself. */
  private static final Set<String> DEVICE_LINKS =
      Set.of("/dev/fd", "/dev/stdin", "/dev/stdout", "/dev/stderr", "/dev/ptmx", "/dev/core");

  private static final List<Path> FACTS =
      Stream.of("/sys/class", "/sys/devices", "/sys/firmware/devicetree").map(Path::of).toList();

  private final Launch launch;
  private final SandboxMounts mounts = new SandboxMounts();
  private final List<Path> writes;
  private final List<Path> reads;
  private final FileGrantCopies standIns;

  public SandboxView(Launch launch, Path etc, DaemonFolders daemon, List<Path> secrets)
      throws Rejection, IOException {
    this.launch = launch;
    Stage stage = launch.options().stage();
    writes = GrantedPaths.outermost(Grant.paths(launch.grants(), Grant.Kind.WRITE));
    List<Path> observed = launch.has(Grant.Kind.OBSERVE) ? Observer.RECORDS : List.of();
    reads =
        GrantedPaths.outermost(
            Stream.concat(
                    Grant.paths(launch.grants(), Grant.Kind.READ).stream(),
                    Observer.resolve(observed).stream())
                .toList());
    standIns = new FileGrantCopies(launch, mounts);
    mounts.show(etc);
    showDefaults();
    showReads();
    showLinks(
        Stream.concat(launch.options().writtenPaths().stream(), observed.stream()).toList(),
        daemon);
    if (launch.has(Grant.Kind.NETWORK)) {
      showResolver(etc.resolve("resolv.conf"), daemon);
    }
    List<Path> hidden = new ArrayList<>(secrets);
    hidden.removeIf(path -> GrantedPaths.covers(reads, path) || GrantedPaths.covers(writes, path));
    if (stage == null) {
      showWrites(hidden);
      pin(daemon);
    } else {
      for (Path path : writes) {
        requireNoLinkAbove(path);
      }
      stage.mountIn(mounts, hidden, launch.options().stageWritable());
      stage.overlayFolders().forEach(folder -> mounts.prepare("overlay", folder));
      // Its overlays hold more than is granted.
      hidden.add(stage.folder());
    }
    showDevices();
    if (launch.has(Grant.Kind.OBSERVE)) {
      Observer.mountIn(mounts, launch.workspace(), writes);
    }
    hidden.addAll(daemon.folders());
    if (GrantedPaths.covers(reads, RUN) || Stage.covers(writes, RUN)) {
      hidden.addAll(SystemSecrets.pipes(RUN));
    }
    for (Path path : Stream.concat(reads.stream(), writes.stream()).toList()) {
      if (GrantedPaths.isBelow(path, RUN)) {
        hidden.addAll(SystemSecrets.pipes(path));
      }
    }
    hidden.stream().sorted().filter(path -> !standIns.replaces(path)).forEach(mounts::hide);
    clearMountPoints();
    if (stage != null) {
      stage.begin(mounts);
    }
  }

  SandboxMounts mounts() {
    return mounts;
  }

  FileGrantCopies standIns() {
    return standIns;
  }

  private void showDefaults() throws IOException {
    for (Path path : FACTS) {
      mounts.show(path);
    }
    Workspace workspace = launch.workspace();
    mounts.writable(Workspace.INSIDE, workspace.box());
    mounts.writable(TMP, workspace.tmp());
    mounts.writable(Path.of("/dev/shm"), workspace.tmp());
  }

  private void showReads() throws IOException {
    for (Path path : reads) {
      if (path.equals(SandboxMounts.ROOT)) {
        for (Path top : Folders.list(path)) {
          if (!top.equals(TMP) && !GrantedPaths.RESERVED.contains(top)) {
            mounts.show(top);
          }
        }
      } else if (!Stage.covers(writes, path) && !Files.isSymbolicLink(path)) {
        requireNoLinkAbove(path);
        mounts.show(path);
      }
    }
  }

  /**
   * Shows the file that {@code link} leads to, which is often in /run.
   *
   * <p>The threat: a package that may write the link points it at a secret, to read in its check.
   */
  private void showResolver(Path link, DaemonFolders daemon) throws IOException {
    if (!Files.isSymbolicLink(link) || !Files.isRegularFile(link)) {
      return;
    }
    Path real = link.toRealPath();
    if (!Folders.name(real).contains("resolv.conf")
        || GrantedPaths.covers(daemon.folders(), real)
        || !Files.getPosixFilePermissions(real).contains(PosixFilePermission.OTHERS_READ)) {
      return;
    }
    for (Path place :
        List.of(link.resolveSibling(Files.readSymbolicLink(link)).normalize(), real)) {
      if (!mounts.shows(place)
          && !Stage.covers(writes, place)
          && !GrantedPaths.covers(GrantedPaths.RESERVED, place)) {
        mounts.readOnly(place, real);
      }
    }
  }

  /**
   * Makes a granted path work as it is written, where that passes a link such as /var/log to
   * volatile/log.
   */
  private void showLinks(List<Path> written, DaemonFolders daemon) throws IOException {
    for (Path path : written) {
      for (Path link : DaemonFolders.linksTo(path)) {
        if (!mounts.shows(link)
            && !Stage.covers(writes, link)
            && !GrantedPaths.covers(daemon.folders(), link)
            && !link.startsWith("/proc")
            && !link.startsWith(Workspace.INSIDE)
            && !mounts.points().contains(link)
            && !DEVICE_LINKS.contains(link.toString())) {
          mounts.show(link);
        }
      }
    }
  }

  private void showDevices() throws IOException {
    for (Path device : Grant.paths(launch.grants(), Grant.Kind.DEVICE)) {
      if (device.startsWith("/sys")) {
        mounts.writable(device, device);
        continue;
      } else if (device.startsWith("/dev/pts")) {
        // No file can be made in a real devpts.
        mounts.empty(Path.of("/dev/pts"));
      }
      Path source = device;
      if (SandboxUser.PRIVILEGED) {
        source = Files.createTempFile(launch.workspace().root(), "device-", "");
        mounts.prepare(device.toString(), source);
      }
      mounts.device(device, source);
    }
  }

  private void showWrites(List<Path> secrets) throws IOException {
    Map<Path, List<Path>> byAnchor = new TreeMap<>();
    List<Path> folders = new ArrayList<>();
    for (Path path : writes) {
      requireNoLinkAbove(path);
      if (Files.isDirectory(path, NOFOLLOW_LINKS)
          && Files.isDirectory(launch.source(path), NOFOLLOW_LINKS)) {
        folders.add(path);
      } else {
        byAnchor.computeIfAbsent(GrantedPaths.anchor(path), anchor -> new ArrayList<>()).add(path);
      }
    }
    for (Map.Entry<Path, List<Path>> group : byAnchor.entrySet()) {
      Path anchor = group.getKey();
      boolean visible = mounts.shows(anchor) && !GrantedPaths.covers(secrets, anchor);
      standIns.add(anchor, group.getValue(), visible);
    }
    folders.forEach(path -> mounts.writable(path, launch.source(path)));
  }

  /** The threat: a script renames a folder above the daemon's. A mount point cannot be renamed. */
  private void pin(DaemonFolders daemon) {
    for (Path step : daemon.way()) {
      if (GrantedPaths.covers(writes, step)
          && !GrantedPaths.covers(daemon.folders(), step)
          && mounts.shows(step)
          && Files.isDirectory(step, NOFOLLOW_LINKS)) {
        mounts.writable(step, step);
      }
    }
  }

  /** The threat: the commands plant a link where bubblewrap makes a mount point for the check. */
  private void clearMountPoints() throws IOException {
    for (Path point : mounts.points()) {
      if (GrantedPaths.isBelow(point, TMP)) {
        Folders.delete(launch.workspace().tmp().resolve(point.getName(1)));
      }
    }
  }

  private static void requireNoLinkAbove(Path path) throws IOException {
    if (path.equals(SandboxMounts.ROOT)) {
      return;
    }
    Path anchor = GrantedPaths.anchor(path);
    if (!anchor.toRealPath().equals(anchor)) {
      throw new IOException(anchor + " now leads through a link. Send the package again");
    }
  }
}
