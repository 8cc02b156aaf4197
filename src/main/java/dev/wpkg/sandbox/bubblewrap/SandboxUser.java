package dev.wpkg.sandbox.bubblewrap;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.os.Host;
import dev.wpkg.os.ProcFiles;
import dev.wpkg.sandbox.Launch;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.Stream;

/** Who a sandboxed program runs as. */
@Internal
public enum SandboxUser {
  /** The daemon's own user without capabilities, in a user namespace. */
  DAEMON,
  /** {@code sandbox.uid}. The capabilities serve to become that user, and are lost by it. */
  NOBODY("SETUID", "SETGID"),
  /** Root with no capabilities. */
  BARE_ROOT,
  /** Root, able to open whatever is mounted. */
  READER("DAC_OVERRIDE"),
  /** Root, able to change any file on a writable mount. */
  WRITER("DAC_OVERRIDE", "CHOWN", "FOWNER", "FSETID"),
  /**
   * With {@code write:/}, also what the scripts of system packages do: change user, and set file
   * capabilities.
   */
  INSTALLER("DAC_OVERRIDE", "CHOWN", "FOWNER", "FSETID", "SETUID", "SETGID", "SETFCAP");

  public static final int UID = Host.uid();

  /** Whether this process can mount and change user. Root in a container often cannot. */
  public static final boolean PRIVILEGED = UID == 0 && holdsSysAdmin() && hasOtherUsers();

  private final String capabilities;

  SandboxUser(String... capabilities) {
    this.capabilities = String.join(" ", capabilities);
  }

  public static SandboxUser of(Launch launch) {
    if (!PRIVILEGED) {
      return DAEMON;
    } else if (launch.has(Grant.Kind.WRITE)) {
      return Grant.paths(launch.grants(), Grant.Kind.WRITE).contains(SandboxMounts.ROOT)
          ? INSTALLER
          : WRITER;
    }
    return Stream.of(Grant.Kind.READ, Grant.Kind.OBSERVE, Grant.Kind.DEVICE).anyMatch(launch::has)
        ? READER
        : NOBODY;
  }

  boolean isRoot() {
    return this != DAEMON && this != NOBODY;
  }

  /** Returns the options of bubblewrap that give this identity. */
  List<String> options() {
    List<String> options = new ArrayList<>(List.of("--cap-drop", "ALL"));
    if (this == DAEMON) {
      options.add("--unshare-user");
    }
    if (!capabilities.isEmpty()) {
      for (String capability : capabilities.split(" ", -1)) {
        Collections.addAll(options, "--cap-add", "CAP_" + capability);
      }
    }
    return options;
  }

  private static boolean hasOtherUsers() {
    return !ProcFiles.text(Path.of("/proc/self/uid_map")).matches("\\s*\\d+\\s+\\d+\\s+1\\s*");
  }

  private static boolean holdsSysAdmin() {
    String effective = ProcFiles.fields(Path.of("/proc/self/status")).getOrDefault("CapEff", "0");
    return (Long.parseUnsignedLong(effective, 16) & (1L << 21)) != 0;
  }
}
