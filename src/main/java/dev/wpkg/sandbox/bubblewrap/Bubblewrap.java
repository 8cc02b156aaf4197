package dev.wpkg.sandbox.bubblewrap;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Host;
import dev.wpkg.sandbox.observe.Observer;
import dev.wpkg.sandbox.stage.Overlays;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** Builds command lines for bubblewrap, and explains why one did not start. */
@Internal
public final class Bubblewrap {
  public static final String PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

  /** Opens the files that bubblewrap wants as descriptors, which the JDK cannot pass. */
  private static final String OPEN_FILES =
      "{ echo 1000 >/proc/self/oom_score_adj; } 2>/dev/null;"
          + " exec 3<\"$1\" 4>\"$2\"; shift 2; exec \"$@\"";

  /** The threat: the sandbox's /dev/null is the host's, and root owns it, so it may chmod it. */
  private static final String SEAL_DEVICES =
      "[ ! -O /dev/null ] || mount -n -o bind,ro /dev /dev || exit; ";

  /**
   * Mounts what bubblewrap cannot: overlays, and device nodes whose mode and owner cannot be
   * changed.
   */
  private static final String PREPARE_MOUNTS =
      "while [ \"$1\" != -- ]; do if [ \"$1\" = overlay ]; then (cd \"$2\" || exit; "
          + Overlays.MOUNT
          + ") || exit;"
          + " else mount -n -o bind,ro \"$1\" \"$2\" || exit; fi; shift 2; done; shift; ";

  private Bubblewrap() {}

  /**
   * Returns a process that runs {@code command} as the first process of a new sandbox, so that
   * bubblewrap exits only once the kernel has ended all the others.
   *
   * @param filter a file that holds {@link SyscallFilter#program}
   * @param info where bubblewrap writes the process id of {@code command}
   */
  public static ProcessBuilder process(
      SandboxUser identity,
      boolean network,
      SandboxMounts mounts,
      Path filter,
      Path info,
      List<String> command)
      throws IOException {
    List<String> line = new ArrayList<>();
    if (identity.isRoot()) {
      String unshare = systemTool("unshare");
      Collections.addAll(
          line,
          unshare,
          "--mount",
          "/bin/sh",
          "-c",
          PREPARE_MOUNTS + SEAL_DEVICES + OPEN_FILES,
          "sh");
      line.addAll(mounts.preparations());
      line.add("--");
    } else {
      Collections.addAll(line, "/bin/sh", "-c", OPEN_FILES, "sh");
    }
    Collections.addAll(line, filter.toString(), info.toString());
    int program = line.size();
    line.add(Host.program("bwrap").map(Path::toString).orElse("bwrap"));
    Collections.addAll(line, "--seccomp", "3", "--info-fd", "4", "--as-pid-1", "--new-session");
    Collections.addAll(line, "--die-with-parent", "--unshare-pid", "--unshare-ipc");
    Collections.addAll(line, "--unshare-uts", "--unshare-cgroup-try", "--chdir", "/");
    if (!network) {
      line.add("--unshare-net");
    }
    line.addAll(identity.options());
    if (mounts.points().contains(Observer.INSIDE)) {
      // The script sees this command line, and `pgrep -f nginx` must not find a granted path in it.
      Path options =
          Files.writeString(
              filter.resolveSibling("options"), String.join("\0", mounts.options()) + "\0");
      line.addAll(program, List.of("/bin/sh", "-c", "exec \"$@\" 5<\"$0\"", options.toString()));
      Collections.addAll(line, "--args", "5");
    } else {
      line.addAll(mounts.options());
    }
    line.add("--");
    line.addAll(command);
    ProcessBuilder process = new ProcessBuilder(line);
    process.environment().clear();
    process.environment().put("PATH", PATH);
    return process;
  }

  /** Returns a full path, so that a package can never supply a missing tool under its name. */
  public static String systemTool(String name) {
    return (Files.exists(Path.of("/bin", name)) ? "/bin/" : "/usr/bin/") + name;
  }

  /** Turns what bubblewrap printed into a sentence with the remedy. */
  public static String explain(String stderr) {
    return "the sandbox could not be built, so nothing ran ("
        + Printable.line(stderr.strip())
        + "). "
        + remedy(stderr);
  }

  private static String remedy(String stderr) {
    if (stderr.contains("bwrap: not found")) {
      return "Install bubblewrap: apt install bubblewrap.";
    } else if (stderr.contains("not found") || stderr.contains("Cannot run program")) {
      return "Install the system's basic tools: apt install bubblewrap util-linux mount.";
    } else if (!stderr.matches("(?s).*(namespace|uid map|not permitted|ermission|Failed to).*")) {
      return "Check the paths that the package needs, and run wpkg doctor.";
    } else if (!SandboxUser.PRIVILEGED
        && Host.kernel("apparmor_restrict_unprivileged_userns").equals("1")) {
      return "AppArmor restricts user namespaces here. Give bwrap a profile that allows userns, or"
          + " run: sysctl kernel.apparmor_restrict_unprivileged_userns=0.";
    } else if (Host.kernel("unprivileged_userns_clone").equals("0")) {
      return "Allow user namespaces: sysctl kernel.unprivileged_userns_clone=1.";
    } else if (Host.kernel("../user/max_user_namespaces").equals("0")) {
      return "Allow user namespaces: sysctl user.max_user_namespaces=10000.";
    }
    return "Allow wpkg to create namespaces. In Docker, pass --security-opt seccomp=unconfined"
        + " --security-opt apparmor=unconfined --security-opt systempaths=unconfined; under"
        + " systemd, leave RestrictNamespaces off.";
  }
}
