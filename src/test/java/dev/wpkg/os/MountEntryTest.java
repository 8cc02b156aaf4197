package dev.wpkg.os;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Path;
import org.junit.jupiter.api.Test;

class MountEntryTest {
  @Test
  void readsALabelWithBlanksAndAnyNumberOfOptionalFields() {
    MountEntry mount =
        MountEntry.parse(
            "36 25 8:1 / /run/media/pi/MY\\040$TICK\\134 rw shared:7 master:1 - vfat /dev/sda1 rw");

    assertThat(mount)
        .isEqualTo(
            new MountEntry(
                "36",
                "8:1",
                true,
                Path.of("/run/media/pi/MY $TICK\\"),
                "vfat",
                "/dev/sda1",
                false));
    assertThat(mount.isVolume()).isTrue();
  }

  @Test
  void aBindMountOrAShareIsNoVolume() {
    assertThat(MountEntry.parse("40 25 8:2 /srv /media/a rw - ext4 /dev/sda2 rw").isVolume())
        .isFalse();
    assertThat(MountEntry.parse("41 25 0:50 / /media/b rw - nfs4 nas:/b rw").isRemote()).isTrue();
  }
}
