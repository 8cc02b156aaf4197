package dev.wpkg.vm;

import static org.awaitility.Awaitility.await;

import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.testing.vm.Guest;
import dev.wpkg.testing.vm.GuestDaemon;
import dev.wpkg.testing.vm.Images;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Callable;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/**
 * Kills QEMU while the daemon works on an ext4 disk and delivers to a second one, boots again, and
 * ends, after more than one cut, with a package that reboots the guest itself. The traffic has
 * direct and staged jobs and reverts, some of them encrypted.
 *
 * <p>The system property {@code wpkg.cuts} sets the number of cuts, and {@code wpkg.cut-minutes}
 * the time after which no more are begun. {@code wpkg.seed} picks the packages, and for each cut
 * the event that it follows and by how long.
 */
@Tag("long")
class PowerCutVmIT {
  private static final int CUTS = Integer.getInteger("wpkg.cuts", 1);
  private static final Duration CUTTING_TIME =
      Duration.ofMinutes(Long.getLong("wpkg.cut-minutes", 120));
  private static final long SEED = Long.getLong("wpkg.seed", 7);

  /** A single cut goes without the sources that lengthen an emulated daemon's start. */
  private static final boolean ALL_SOURCES = CUTS > 1;

  private static final List<String> WAYS =
      ALL_SOURCES
          ? List.of("ftp", "ftp", "inbox", "inbox", "route", "route", "sms")
          : List.of("ftp", "inbox");
  private static final int PACKAGES_PER_BOOT = 12;
  private static final int LONGEST_DELAY_MILLIS = 1200;
  private static final Duration PATIENCE = Duration.ofMinutes(5);
  private static final String TRAFFIC =
      "\"$CHECKOUT\"/src/test/resources/faults/power-cut-traffic ";

  @TempDir(cleanup = CleanupMode.ON_SUCCESS)
  Path scratch;

  private final Random random = new Random(SEED);
  private final Map<String, CutPackage> packages = new HashMap<>();
  private Path shared;
  private Path disk;
  private Path stick;
  private int boots;
  private long daemon;

  @Test
  void nothingAcknowledgedIsLostRunTwiceOrLeftHalfDone() throws Exception {
    prepare();
    Instant end = Instant.now().plus(CUTTING_TIME);
    int cuts = 0;
    while (cuts < CUTS && Instant.now().isBefore(end)) {
      try (Guest guest = boot()) {
        if (++cuts % 5 == 0) {
          cutDuringRecovery(guest);
        } else {
          cutDuringTraffic(guest);
        }
      }
    }
    finishAndCopyDisks();

    String counts = new CutAudit(shared, packages).check(boots);

    System.out.printf("%d power cuts on %s, seed %d: %s%n", cuts, describeDisks(), SEED, counts);
    for (Path image : List.of(disk, stick)) {
      Shell.run("/sbin/e2fsck", "-fn", image).ok();
    }
  }

  Guest powerOn(Path shared, Path... images) throws IOException {
    return Guest.boot(shared, images);
  }

  String describeDisks() {
    return "disks that kept all they had taken";
  }

  private void prepare() throws IOException {
    shared = Files.createDirectory(scratch.resolve("shared"));
    disk = Images.create(scratch.resolve("disk.img"), "ext4", 256);
    stick = Images.create(scratch.resolve("stick.img"), "ext4", 64);
    Files.createFile(shared.resolve("record"));
    Path etc = Files.createDirectory(shared.resolve("etc"));
    Shell.sh(
            etc,
            "age-keygen -o age_identity; age-keygen -y age_identity > $1",
            scratch.resolve("recipient"))
        .ok();
    Files.writeString(
        etc.resolve("wpkg.properties"),
        """
        ftp.password=power-cut
        usb.mount=false
        reboot.command=/run/vm/busybox reboot -n -f
        trust.unsigned-grants=%s
        trust.auth=%s
        """
            .formatted(CutPackage.GRANTS, CutPackage.SECRET));
    if (ALL_SOURCES) {
      addRouteAndModem(etc);
    }
  }

  /** The modem's SIM lies on the host, so that it keeps its messages as a real one does. */
  private void addRouteAndModem(Path etc) throws IOException {
    Files.writeString(
        Files.createDirectory(etc.resolve("routes")).resolve("share.yaml"),
        """
        - route:
            id: share
            from:
              uri: file:/mnt/disk/share?includeExt=wpk&delete=true&initialDelay=0
              steps:
                - to: direct:intake
        """);
    Files.writeString(
        etc.resolve("wpkg.properties"),
        "sms.device=/shared/modem/tty\nsms.allow=+358401234567\nsms.interval=1s\n",
        StandardOpenOption.APPEND);
    Path key = Packages.key(scratch.resolve("ops"));
    Wpkg.run(
            "trust",
            "add",
            "ops",
            key + ".pub",
            "--grant=network",
            "--grant=write:" + CutPackage.DATA,
            "--home",
            shared)
        .ok();
  }

  private Guest boot() throws IOException {
    Guest guest = powerOn(shared, disk, stick);
    try {
      guest.sh(
          """
          mkdir -p /mnt/disk /media/stick /run/witness
          mount /dev/vda /mnt/disk; mount /dev/vdb /media/stick
          """);
      if (boots == 0) {
        guest.sh(
            """
            mkdir -p /media/stick/wpkgd /mnt/disk/{data,share,home/etc/sms}; cp -r etc /mnt/disk/home
            : > /mnt/disk/data/ledger; echo none > /mnt/disk/data/latest; sync
            """);
      }
      guest.start("witness", "/run/vm/busybox nc -ll -p 7070 -e " + TRAFFIC + "witness");
      if (ALL_SOURCES) {
        guest.start(
            "modem", "\"$CHECKOUT\"/src/test/resources/sms/simulated-modem serve /shared/modem");
      }
      String name = "daemon-" + boots++;
      daemon = guest.start(name, GuestDaemon.serveInCampaign("/mnt/disk/home"));
      GuestDaemon.require(guest, name, "ftp", "inbox", "usb");
      return guest;
    } catch (IOException | AssertionError e) {
      guest.close();
      throw e;
    }
  }

  private void cutDuringTraffic(Guest guest) throws Exception {
    List<CutPackage> batch = new ArrayList<>();
    CutPackage previous = null;
    for (int n = 0; n < PACKAGES_PER_BOOT; n++) {
      previous = CutPackage.random("p%d.%02d".formatted(boots, n), WAYS, previous, random);
      batch.add(previous);
    }
    long events = events() + random.nextInt(3, PACKAGES_PER_BOOT + 1);
    send(guest, batch);
    until(guest, "the traffic has got far enough", () -> events() >= events);
    Thread.sleep(random.nextInt(LONGEST_DELAY_MILLIS));
    guest.powerCut();
  }

  /** Cuts just after the first sign of recovery, or of a start that has nothing to recover. */
  private void cutDuringRecovery(Guest guest) throws Exception {
    until(
        guest,
        "the daemon recovers",
        () -> log().contains(" job ") || log().contains("wpkgd ready"));
    Thread.sleep(random.nextInt(LONGEST_DELAY_MILLIS / 10));
    guest.powerCut();
  }

  /** Jobs and their deliveries go in order, so the last package's reply says that all is over. */
  private void finishAndCopyDisks() throws IOException {
    CutPackage last =
        new CutPackage(
            "last-ftp",
            CUTS > 1 ? CutPackage.Kind.REBOOT : CutPackage.Kind.CHANGE,
            true,
            false,
            true,
            null);
    if (last.kind() == CutPackage.Kind.REBOOT) {
      try (Guest guest = boot()) {
        guest.await("[ -z \"$(find /mnt/disk/share modem/sim -type f ! -name .sending)\" ]");
        send(guest, List.of(last));
        until(guest, "the guest reboots", () -> log().contains("last-ftp.wpk: rebooting"));
        guest.awaitHalt();
      }
    }
    try (Guest guest = boot()) {
      if (last.kind() != CutPackage.Kind.REBOOT) {
        send(guest, List.of(last));
      }
      until(guest, "the last package has passed", () -> log().contains("last-ftp.wpk: succeeded"));
      guest.await("[ -e /media/stick/replies/last-ftp.guest.receipt.json ]");
      guest.sh(
          """
          daemon=%d; kill $daemon
          while grep -qs '^State:.[^Z]' /proc/$daemon/status; do sleep 0.2; done
          # The shared folder cannot hold the watchdog's pipe.
          find /mnt/disk/home/state -type p -delete
          cp -r /mnt/disk /media/stick /shared; umount /mnt/disk /media/stick
          """
              .formatted(daemon));
    }
  }

  /** Notes the outbox as recovery has left it, and starts the traffic. */
  private void send(Guest guest, List<CutPackage> batch) throws IOException {
    for (CutPackage one : batch) {
      packages.put(one.name(), one);
      one.build(shared.resolve("batch-" + boots), scratch);
    }
    until(guest, "the daemon is ready", () -> log().contains("wpkgd ready"));
    guest.sh(
        """
        copy=outbox-%d; mkdir $copy
        find /mnt/disk/home/out -ignore_readdir_race -name 'p*' -exec cp -t $copy {} +; touch $copy.copied
        """
            .formatted(boots - 1));
    guest.start("sender-" + boots, TRAFFIC + "batch-" + boots);
  }

  private long events() {
    return Shell.text(shared.resolve("record")).lines().count();
  }

  private String log() {
    Path file = shared.resolve("daemon-" + (boots - 1) + ".log");
    return Files.exists(file) ? Shell.text(file) : "";
  }

  private void until(Guest guest, String what, Callable<Boolean> condition) {
    await(what + "; the logs are in " + shared)
        .atMost(PATIENCE)
        .pollInterval(Duration.ofMillis(20))
        .failFast(guest::check)
        .until(condition);
  }
}
