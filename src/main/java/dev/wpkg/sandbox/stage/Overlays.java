package dev.wpkg.sandbox.stage;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.os.Folders;
import dev.wpkg.os.MountEntry;
import dev.wpkg.sandbox.SandboxSettings;
import dev.wpkg.sandbox.bubblewrap.Bubblewrap;
import dev.wpkg.sandbox.bubblewrap.SandboxUser;
import dev.wpkg.sandbox.grant.DaemonFolders;
import dev.wpkg.sandbox.grant.GrantedPaths;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Where stages are kept, and whether overlays can be mounted there. */
@Internal
public final class Overlays {
  /**
   * Mounts the overlay of the layer in the working folder. Folders can be renamed, and hard links
   * stay linked. Nothing in a stage need be flushed, which kernels before 5.10 cannot be told.
   */
  public static final String MOUNT =
      "o=lowerdir=lower,upperdir=upper,workdir=work,redirect_dir=on,index=on,metacopy=off;"
          + " mount -n -t overlay -o $o,volatile overlay merged 2>/dev/null || mount -n -t overlay -o $o overlay merged";

  /** The file systems that can hold an overlay's upper folder. */
  private static final Set<String> UPPER =
      Set.of("ext2", "ext3", "ext4", "xfs", "btrfs", "f2fs", "tmpfs", "ubifs", "zfs", "bcachefs");

  /** Those that can lie below one, and are local and writable. */
  private static final Set<String> LOWER_ONLY = Set.of("overlay", "jffs2", "ramfs", "rootfs");

  private final Home home;
  private final Optional<Path> configured;
  private final boolean wanted;
  private volatile boolean proven;

  public Overlays(Home home, Settings settings) {
    this.home = home;
    configured = settings.get(SandboxSettings.STAGE_FOLDER);
    wanted = settings.get(SandboxSettings.STAGE_OVERLAY);
  }

  /** Returns the stage's folder. Jobs that write run alone, so there is one. */
  public Path folder() throws IOException {
    Path state = DaemonFolders.resolve(home.state());
    String own =
        "wpkg-stage-" + Hashes.sha256Hex(state.toString().getBytes(UTF_8)).substring(0, 12);
    if (configured.isPresent()) {
      return DaemonFolders.resolve(configured.get()).resolve(own);
    }
    // On a root that is itself an overlay, memory is the one place that is sure to do.
    return wanted
            && SandboxUser.PRIVILEGED
            && !UPPER.contains(MountEntry.holding(state).type())
            && UPPER.contains(MountEntry.holding(Path.of("/run")).type())
        ? Path.of("/run", own)
        : state.resolve("stage");
  }

  /** Says why stages are copies here, if they are. It mounts an overlay to find out. */
  public Optional<String> obstacle() throws IOException {
    if (!wanted) {
      return Optional.of("stage.overlay is false");
    } else if (!SandboxUser.PRIVILEGED) {
      return Optional.of("wpkg does not run as root with the right to mount");
    }
    if (proven) {
      return Optional.empty();
    }
    Path above = GrantedPaths.anchor(folder());
    Path trial = Files.createTempDirectory(above, ".wpkg-overlay-");
    try {
      for (String name : List.of("upper", "work", "merged")) {
        Files.createDirectory(trial.resolve(name));
      }
      // As for write:/, the upper folder lies inside the lower one, which takes Linux 5.13.
      Files.createSymbolicLink(trial.resolve("lower"), trial);
      ProcessBuilder builder =
          new ProcessBuilder(
                  Bubblewrap.systemTool("unshare"),
                  "--mount",
                  "/bin/sh",
                  "-c",
                  MOUNT + " && : > merged/written")
              .directory(trial.toFile())
              .redirectErrorStream(true);
      builder.environment().put("PATH", Bubblewrap.PATH);
      Process mount = builder.start();
      String said =
          new String(mount.getInputStream().readAllBytes(), UTF_8).lines().findFirst().orElse("");
      proven = mount.onExit().join().exitValue() == 0;
      return proven
          ? Optional.empty()
          : Optional.of(
              "no overlay can be mounted in "
                  + above
                  + " ("
                  + Printable.line(said)
                  + "); it takes Linux 5.13 with overlayfs, and stage.folder on a file system such as ext4");
    } finally {
      Folders.delete(trial);
    }
  }

  static boolean canStage(MountEntry mount) {
    return !mount.readOnly() && (UPPER.contains(mount.type()) || LOWER_ONLY.contains(mount.type()));
  }
}
