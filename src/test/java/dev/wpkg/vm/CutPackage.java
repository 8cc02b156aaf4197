package dev.wpkg.vm;

import dev.wpkg.job.Status;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;

/**
 * One package of the power-cut campaign, and what it must leave behind.
 *
 * @param name ends in the way it is sent, {@code ftp} or {@code inbox}
 */
record CutPackage(String name, Kind kind, boolean delivered) {
  static final String DATA = "/mnt/disk/data";
  static final String GRANTS = "network, write:" + DATA + ", reboot";
  static final int REPLY_LINES = 3000;

  /** What its script does. */
  enum Kind {
    PLAIN,
    CHANGE,
    FAILING_CHANGE,
    REBOOT
  }

  static CutPackage random(String prefix, Random random) {
    return new CutPackage(
        prefix + (random.nextBoolean() ? "-ftp" : "-inbox"),
        Kind.values()[random.nextInt(3)],
        random.nextBoolean());
  }

  /** Returns how it ends unless it is cut off. */
  Status status() {
    return kind == Kind.FAILING_CHANGE ? Status.FAILED : Status.SUCCEEDED;
  }

  String reply() {
    return (name + "\n").repeat(REPLY_LINES);
  }

  void build(Path folder, Path scratch) throws IOException {
    // The sync puts half of the change on the disk, where only an undo can take it back.
    String change =
        """
        cd %s
        echo $name >> ledger; mkdir $name; echo $name > $name/first; mv latest $name/earlier
        sync -f .
        echo $name > $name/second; echo $name > latest
        """
            .formatted(DATA);
    String script =
        """
        set -e
        name=%s
        bash -c 'exec 3<> /dev/tcp/127.0.0.1/7070; echo $0 >&3; read -u 3' $name
        yes $name | head -n %d
        """
                .formatted(name, REPLY_LINES)
            + switch (kind) {
              case PLAIN -> "";
              case CHANGE -> change;
              case FAILING_CHANGE -> change + "exit 1";
              case REBOOT ->
                  """
                  cp /proc/sys/kernel/random/boot_id .
                  %s
                  %%wpkg-check:
                  test -s boot_id && ! cmp -s boot_id /proc/sys/kernel/random/boot_id
                  """
                      .formatted(change);
            };
    Path source =
        Packages.folder(
            scratch.resolve(name + ".wpk"),
            script,
            "%wpkg-needs: "
                + switch (kind) {
                  case PLAIN -> "network";
                  case CHANGE, FAILING_CHANGE -> "network, write:" + DATA;
                  case REBOOT -> GRANTS;
                },
            delivered ? "%wpkg-reply: usb://replies/" : "");
    // Half of them are staged.
    Shell.sh(
            source,
            "sed -i 's/version: 2/version: %d/' wpkg.pif"
                .formatted(2 + Math.floorMod(name.hashCode(), 2)))
        .ok();
    Packages.tar(source, Files.createDirectories(folder).resolve(name + ".wpk"));
  }
}
