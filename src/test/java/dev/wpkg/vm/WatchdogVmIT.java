package dev.wpkg.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.vm.Guest;
import dev.wpkg.testing.vm.GuestDaemon;
import dev.wpkg.testing.vm.Images;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/** The kernel's watchdog, on QEMU's Intel 6300ESB. A reset ends the guest, and its disk stays. */
@Tag("long")
class WatchdogVmIT {
  private static final List<String> CARD =
      List.of("-device", "i6300esb", "-action", "watchdog=reset");
  private static final String WPKG = Guest.WPKG + " %s --home /mnt/home";
  private static final String STATE = "cat /sys/class/watchdog/watchdog0/state";

  @TempDir(cleanup = CleanupMode.ON_SUCCESS)
  Path folder;

  private static long serve(Guest guest) throws IOException {
    long pid =
        guest.start(
            "daemon",
            GuestDaemon.serve("/mnt/home")
                + " --set ftp.port=off --set usb.media=off --set watchdog.device=/dev/watchdog0 --set watchdog.timeout=20s --set watchdog.command=true");
    guest.await("grep -q 'wpkgd ready' daemon.log");
    return pid;
  }

  @Test
  void aMissedPromiseResetsTheMachineAndStatusSaysWhy() throws IOException {
    Path disk = Images.create(folder.resolve("disk"), "ext4", 128);
    try (Guest guest = Guest.boot(folder.resolve("first"), CARD, disk)) {
      guest.sh("mount /dev/vda /mnt");
      long daemon = serve(guest);
      assertThat(guest.log("daemon")).contains("cannot open /dev/watchdog0");
      guest.sh("modprobe i6300esb");
      guest.await("grep -q 'feeding /dev/watchdog0, which resets after 20s' daemon.log");
      assertThat(guest.sh(STATE)).isEqualTo("active");

      guest.sh(
          "kill " + daemon + "; while kill -0 " + daemon + " 2> /dev/null; do sleep 0.3; done");
      assertThat(guest.sh(STATE)).as("a stop disarms it").isEqualTo("inactive");

      serve(guest);
      guest.sh(WPKG.formatted("watchdog sensor 600"));
      guest.sh("for i in $(seq 30); do echo pump 15 > /mnt/home/state/watchdog; sleep 1; done");
      assertThat(guest.log("daemon")).doesNotContain("missed");
      guest.awaitHalt();
      assertThat(guest.log("daemon")).contains("pump missed its promise", "not feeding");
    }
    try (Guest guest = Guest.boot(folder.resolve("second"), CARD, disk)) {
      guest.sh("mount /dev/vda /mnt; modprobe i6300esb");
      serve(guest);
      assertThat(guest.sh(WPKG.formatted("status")))
          .containsPattern(
              "watchdog +up +no promises; feeding .*; pump missed its promise of 15 s at .*, before this boot");
    }
  }
}
