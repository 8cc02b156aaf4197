package dev.wpkg.vm;

import dev.wpkg.job.Status;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import org.jspecify.annotations.Nullable;

/**
 * One package of the power-cut campaign, and what it must leave behind.
 *
 * @param name ends in the way it is sent: {@code ftp}, {@code inbox}, {@code route} or {@code sms}
 * @param reverts the name of the package that a {@link Kind#REVERT} takes back
 */
record CutPackage(
    String name,
    Kind kind,
    boolean staged,
    boolean encrypted,
    boolean delivered,
    @Nullable String reverts) {
  static final String DATA = "/mnt/disk/data";
  static final String GRANTS = "network, write:" + DATA + ", reboot";
  static final String SECRET = "power-cut";
  static final int REPLY_LINES = 3000;

  /** What its script does. */
  enum Kind {
    PLAIN,
    CHANGE,
    FAILING_CHANGE,
    FAILING_CHECK,
    REBOOT,
    REVERT
  }

  private static final List<Kind> MIX =
      List.of(Kind.PLAIN, Kind.CHANGE, Kind.CHANGE, Kind.FAILING_CHANGE, Kind.FAILING_CHECK);

  /** {@code previous} is the package that is sent just before it. */
  static CutPackage random(
      String prefix, List<String> ways, @Nullable CutPackage previous, Random random) {
    String way = ways.get(random.nextInt(ways.size()));
    boolean reverts =
        previous != null
            && previous.kind == Kind.CHANGE
            && previous.staged
            && !previous.isSigned()
            && random.nextInt(3) > 0;
    return new CutPackage(
        prefix + (reverts ? "-revert-" : "-") + way,
        reverts ? Kind.REVERT : MIX.get(random.nextInt(MIX.size())),
        random.nextInt(3) > 0,
        // A word's package lies on the device, and cannot be encrypted.
        random.nextInt(4) == 0 && !way.equals("sms"),
        // An answer by SMS would keep the modem busy.
        random.nextBoolean() || way.equals("sms"),
        reverts ? previous.name : null);
  }

  /** Returns how it ends unless it is cut off. */
  Status status() {
    return kind == Kind.FAILING_CHANGE || kind == Kind.FAILING_CHECK
        ? Status.FAILED
        : Status.SUCCEEDED;
  }

  String reply() {
    return (name + "\n").repeat(REPLY_LINES);
  }

  /** {@code keys} holds the signing key {@code ops} and the device's {@code recipient}. */
  void build(Path folder, Path keys) throws IOException {
    Path source = Files.createDirectory(keys.resolve(name));
    Files.writeString(source.resolve("wpkg.pif"), manifest());
    Path file = Files.createDirectories(folder).resolve(name + ".wpk");
    if (isSigned()) {
      Wpkg.run("pack", source, "-o", file, "--key", keys.resolve("ops")).ok();
    } else {
      Packages.tar(source, file);
    }
    if (encrypted) {
      Shell.sh(keys, "age -R recipient -o sealed $1; mv sealed $1", file).ok();
    }
  }

  private boolean isSigned() {
    return name.endsWith("-sms");
  }

  private String manifest() {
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
              case PLAIN, REVERT -> "";
              case CHANGE -> change;
              case FAILING_CHANGE -> change + "exit 1";
              case FAILING_CHECK -> change + "%wpkg-check:\nsync -f " + DATA + "; exit 1";
              case REBOOT ->
                  """
                  cp /proc/sys/kernel/random/boot_id .
                  %s
                  %%wpkg-check:
                  test -s boot_id && ! cmp -s boot_id /proc/sys/kernel/random/boot_id
                  """
                      .formatted(change);
            };
    return String.join(
        "\n",
        "%wpkg-version: " + (staged ? 3 : 2),
        "%wpkg-auth: " + SECRET,
        "%wpkg-needs: "
            + switch (kind) {
              case PLAIN, REVERT -> "network";
              case CHANGE, FAILING_CHANGE, FAILING_CHECK -> "network, write:" + DATA;
              case REBOOT -> GRANTS;
            },
        delivered ? "%wpkg-reply: usb://replies/" : "",
        kind == Kind.REVERT
            ? "%wpkg-revert: " + reverts + "\n%wpkg-check:"
            : "%wpkg-id: " + name + "\n%wpkg-prepare:",
        script,
        "");
  }
}
