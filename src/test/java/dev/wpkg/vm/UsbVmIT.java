package dev.wpkg.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Digests;
import dev.wpkg.job.Receipt;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.testing.vm.Guest;
import dev.wpkg.testing.vm.GuestDaemon;
import dev.wpkg.testing.vm.Images;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Emulated USB sticks in a real kernel, with one boot and one daemon for all tests. */
class UsbVmIT {
  @TempDir static Path scratch;
  private static Guest guest;
  private static Path key;

  @BeforeAll
  static void boot() throws IOException {
    key = Packages.key(scratch.resolve("key"));
    Path shared = Files.createDirectory(scratch.resolve("shared"));
    Wpkg.run("trust", "add", "field", key + ".pub", "--grant=read:/run/gate", "--home", shared)
        .ok();
    Files.writeString(
        shared.resolve("etc/wpkg.properties"),
        """
        device.id=gate-7
        usb.mount-delay=2s
        usb.rescan=1h
        usb.signal-command=echo $WPKG_SIGNAL > /run/signal; while [ -e /run/hold ]; do sleep 0.2; done
        """);
    guest = Guest.boot(shared);
    guest.sh("mkdir /run/home /run/gate; cp -r /shared/etc /run/home; echo idle > /run/signal");
    fillExfatStick();
    guest.start("daemon", GuestDaemon.serve("/run/home"));
    GuestDaemon.require(guest, "daemon", "usb");
    guest.await("grep -q 'wpkgd ready' /shared/daemon.log");
  }

  /** The host has no tool for that. */
  private static void fillExfatStick() throws IOException {
    Path image = Images.create(scratch.resolve("exfat.img"), "exfat", 16);
    Packages.script(guest.shared().resolve("unsigned.wpk"), "echo in");
    Guest.Stick prepared = guest.plug(image, false);
    guest.sh(
        "mount %s /mnt; mkdir -p /mnt/wpkgd/{in,out}; cp unsigned.wpk /mnt/wpkgd/in; umount /mnt"
            .formatted(prepared.device()));
    guest.pull(prepared);
  }

  @AfterAll
  static void halt() throws IOException {
    if (guest != null) {
      guest.close();
    }
  }

  @AfterEach
  void nothingStaysMounted() throws IOException {
    assertThat(guest.sh("cat /proc/mounts")).doesNotContain("/dev/sd");
  }

  @Test
  void aSignedPackageIsAnsweredOnceAndTheStickComesBackClean() throws IOException {
    StickImage stick =
        StickImage.create(scratch.resolve("signed.img"), true)
            .with(tree("echo päivitetty", "PÄIVITYS.WPK"));

    assertThat(visit(stick.file(), false)).isEqualTo("done");
    assertThat(visit(stick.file(), false)).isEqualTo("done");

    assertThat(stick.text("wpkgd/PÄIVITYS.gate-7.txt")).isEqualTo("päivitetty\n");
    assertThat(Receipt.parse(stick.text("wpkgd/PÄIVITYS.gate-7.receipt.json")).signer())
        .isEqualTo("field");
    assertThat(arrivals("PÄIVITYS.WPK")).isOne();
    stick.check();
  }

  @Test
  void anUnsignedPackageIsRejectedOnAnExfatStick() throws IOException {
    Path image = scratch.resolve("exfat.img");

    assertThat(visit(image, false)).isEqualTo("failed");

    Shell.run("/sbin/fsck.exfat", "-n", image).ok();
    assertThat(Shell.text(image).contains("\"status\": \"rejected\"")).isTrue();
  }

  @Test
  @Tag("long")
  void aStickPulledDuringTheJobOrLockedGetsItsReplyLaterAndItsCloneDoesNot() throws IOException {
    StickImage stick = StickImage.create(scratch.resolve("pulled.img"), false);
    stick.with(Files.createDirectories(scratch.resolve("empty/wpkgd")));
    StickImage clone =
        new StickImage(Files.copy(stick.file(), scratch.resolve("clone.img")), false);
    stick.with(
        tree(
            "until [ -e /run/gate/open ]; do sleep 0.5; done; echo kept",
            "slow.wpk",
            "%wpkg-needs: read:/run/gate"));

    Guest.Stick plugged = guest.plug(stick.file(), false);
    guest.await("grep -q 'slow.wpk: running' /shared/daemon.log");
    assertThat(guest.sh("cat /run/signal")).isEqualTo("busy");
    pull(plugged);
    guest.sh("touch /run/gate/open");
    guest.await("[ -e /run/home/out/slow.receipt.json ]");

    assertThat(visit(clone.file(), false)).isEqualTo("done");
    assertThat(visit(stick.file(), true)).isEqualTo("failed");
    assertThat(visit(stick.file(), false)).isEqualTo("done");

    assertThat(clone.list("wpkgd")).isEmpty();
    assertThat(guest.log("daemon")).contains("write-protected");
    assertThat(stick.text("wpkgd/slow.gate-7.txt")).isEqualTo("kept\n");
    assertThat(arrivals("slow.wpk")).isOne();
    stick.check();
  }

  @Test
  @Tag("long")
  void aStickPulledWhileItIsReadAndWhileItIsWrittenLosesNothing() throws IOException {
    StickImage stick =
        StickImage.create(scratch.resolve("torn.img"), true)
            .with(tree("head -c 12000000 /dev/zero > \"$WPKG_OUTDIR/torn.bin\"", "torn.wpk"));

    // The busy signal comes between listing the packages and reading them.
    guest.sh("touch /run/hold");
    Guest.Stick plugged = guest.plug(stick.file(), false);
    guest.await("grep -q busy /run/signal");
    assertThat(guest.sh("grep /dev/sd /proc/mounts")).contains(" ro,nosuid,nodev,noexec,");
    guest.pull(plugged);
    guest.sh("rm /run/hold");
    guest.await("grep -q idle /run/signal");
    plugged = guest.plug(stick.file(), false);
    guest.sh(
        "until compgen -G '/run/home/state/usb/*/wpkgd/.wpkg-*' || grep done /run/signal; do sleep 0.05; done");
    pull(plugged);

    assertThat(visit(stick.file(), false)).isEqualTo("done");
    assertThat(stick.list("wpkgd"))
        .containsExactlyInAnyOrder("in", "torn.gate-7.bin", "torn.gate-7.receipt.json");
    assertThat(stick.text("wpkgd/torn.gate-7.bin").length()).isEqualTo(12_000_000);
    assertThat(arrivals("torn.wpk")).isOne();
  }

  @Test
  @Tag("long")
  void aFullStickKeepsNoHalfFileAndGetsItsReplyOnceTheSystemMountsItWithRoom() throws IOException {
    StickImage stick =
        StickImage.create(scratch.resolve("full.img"), false)
            .with(
                tree("head -c 300000 /dev/zero | tr '\\0' x", "big.wpk"),
                Files.write(scratch.resolve("filler"), new byte[4_000_000]));

    assertThat(visit(stick.file(), false)).isEqualTo("failed");
    assertThat(stick.list("wpkgd")).containsExactly("in");
    stick.check();
    stick.delete("filler");

    guest.sh("mkdir -p '/run/media/pi/MY STICK'");
    guest.start(
        "automounter",
        "sh -c 'until mount /dev/sda \"/run/media/pi/MY STICK\"; do sleep 0.1; done'");
    Guest.Stick plugged = guest.plug(stick.file(), false);
    guest.await("grep -q /run/media/pi /proc/mounts");
    assertThat(outcome()).isEqualTo("done");
    assertThat(guest.sh("grep /dev/sd /proc/mounts")).contains("/run/media/pi/").hasLineCount(1);
    // Pulled while the system still has it mounted: "done" alone must be enough.
    pull(plugged);
    guest.sh("umount /run/media/pi/*");

    assertThat(stick.text("wpkgd/big.gate-7.txt")).isEqualTo("x".repeat(300_000));
    assertThat(stick.list("wpkgd")).contains("big.gate-7.receipt.json");
    assertThat(arrivals("big.wpk")).isOne();
  }

  @Test
  @Tag("long")
  void otherSticksAndTheSystemsOwnDisksAreLeftAsTheyWere() throws IOException {
    Path photos =
        StickImage.create(scratch.resolve("photos.img"), false)
            .with(Files.writeString(scratch.resolve("photo.jpg"), "sunset"))
            .file();
    Path system =
        StickImage.create(scratch.resolve("system.img"), true)
            .with(tree("true", "system.wpk"))
            .file();
    List<String> before = List.of(Digests.sha256(photos), Digests.sha256(system));
    guest.sh("echo 'LABEL=WPKG-7 /boot/firmware vfat noauto 0 0' > /etc/fstab");

    List<Guest.Stick> plugged = List.of(guest.plug(photos, false), guest.plug(system, false));
    // Disks are looked at in the order they came, so this one's answer says that both have been.
    Path last =
        StickImage.create(scratch.resolve("last.img"), false)
            .with(Files.createDirectories(scratch.resolve("bare/wpkgd")))
            .file();
    assertThat(visit(last, false)).isEqualTo("done");

    String udev =
        "udevadm test /sys/class/block/%s1 2> /dev/null"
            .formatted(Path.of(plugged.get(1).device()).getFileName());
    guest.sh(
        "mkdir -p /run/udev/rules.d /var/lib/wpkg/usb; cp \"$CHECKOUT\"/packaging/60-wpkg-usb.rules /run/udev/rules.d");
    assertThat(guest.sh(udev)).contains("UDISKS_AUTO=0");
    for (Guest.Stick stick : plugged) {
      guest.pull(stick);
    }
    guest.sh(": > /etc/fstab");
    assertThat(arrivals("system.wpk")).isZero();
    assertThat(List.of(Digests.sha256(photos), Digests.sha256(system))).isEqualTo(before);
  }

  /** Returns a wpkgd folder with one signed package, and the file that a Mac leaves beside it. */
  private static Path tree(String script, String name, String... tags) throws IOException {
    Path top = Files.createTempDirectory(scratch, "tree").resolve("wpkgd");
    Path in = Files.createDirectories(top.resolve("in"));
    Files.move(Packages.signed(scratch.resolve("draft.wpk"), key, script, tags), in.resolve(name));
    Files.writeString(in.resolve("._" + name.toLowerCase(Locale.ROOT)), "resource fork");
    return top;
  }

  /** Does what a technician does: plugs it in, waits for the signal and pulls it out. */
  private static String visit(Path image, boolean locked) throws IOException {
    Guest.Stick plugged = guest.plug(image, locked);
    String outcome = outcome();
    pull(plugged);
    return outcome;
  }

  private static String outcome() throws IOException {
    Guest.Result signal =
        guest.run(
            "until grep -E 'done|failed' /run/signal; do sleep 0.2; done", Duration.ofMinutes(2));
    assertThat(signal.exitCode()).as("a signal; the log:%n%s", guest.log("daemon")).isZero();
    return signal.output().strip();
  }

  private static void pull(Guest.Stick stick) throws IOException {
    guest.pull(stick);
    guest.await("grep -q idle /run/signal");
  }

  private static long arrivals(String name) throws IOException {
    return guest.log("daemon").lines().filter(line -> line.contains(name + ": received")).count();
  }
}
