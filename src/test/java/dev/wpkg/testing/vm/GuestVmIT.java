package dev.wpkg.testing.vm;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class GuestVmIT {
  @Test
  void runsCommandsTakesSticksAndLosesOnlyUnsyncedDataInAPowerCut(@TempDir Path folder)
      throws Exception {
    Path disk = Images.create(folder.resolve("disk.img"), "ext4", 32);
    try (Guest guest = Guest.boot(folder.resolve("shared"), disk)) {
      assertThat(guest.run("echo out; echo err >&2; exit 3"))
          .isEqualTo(new Guest.Result(3, "out\nerr\n"));
      assertThat(guest.sh("ls /sys/class/net")).isEqualTo("lo");
      assertThat(guest.sh("bwrap --unshare-all --ro-bind / / ls \"$CHECKOUT\""))
          .contains("pom.xml");
      guest.sh("echo hello > /shared/seen; touch \"$CHECKOUT/unseen\"");
      assertThat(guest.shared().resolve("seen")).hasContent("hello");
      assertThat(Path.of("unseen")).doesNotExist();

      for (String type : List.of("vfat", "exfat")) {
        Path image = Images.create(folder.resolve(type + ".img"), type, 16);
        Guest.Stick stick = guest.plug(image, type.equals("exfat"));
        assertThat(
                guest.sh("mount " + stick.device() + " /mnt; grep /mnt /proc/mounts; umount /mnt"))
            .contains(type.equals("exfat") ? "exfat ro" : "vfat rw");
        guest.pull(stick);
      }

      guest.sh(
          "mount /dev/vda /mnt; echo on-the-disk > /mnt/a; sync; echo only-in-memory > /mnt/b");
      guest.powerCut();
    }
    assertThat(Files.readString(disk, StandardCharsets.ISO_8859_1))
        .matches(text -> text.contains("on-the-disk") && !text.contains("only-in-memory"));
  }
}
