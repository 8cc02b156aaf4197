package dev.wpkg.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Shell;
import dev.wpkg.testing.vm.Guest;
import dev.wpkg.testing.vm.VolatileDisk;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The power cuts again, on {@linkplain VolatileDisk disks that lose all unflushed writes}. */
@Tag("long")
class LostWritesVmIT extends PowerCutVmIT {
  private final List<VolatileDisk> disks = new ArrayList<>();
  private int lostWrites;

  @Override
  Guest powerOn(Path shared, Path... images) throws IOException {
    powerOffDisks();
    List<String> options = new ArrayList<>();
    for (Path image : images) {
      VolatileDisk disk = new VolatileDisk(image);
      disks.add(disk);
      options.addAll(disk.options());
    }
    return Guest.boot(shared, options);
  }

  @Override
  String describeDisks() {
    return "disks that lost " + lostWrites + " unflushed writes";
  }

  @AfterEach
  void powerOffDisks() throws IOException {
    for (VolatileDisk disk : disks) {
      disk.close();
      lostWrites += disk.lostWrites();
    }
    disks.clear();
  }

  @Test
  void theDiskKeepsAFlushedWriteAndLosesOneThatWasOnlyConfirmed() throws IOException {
    Path image = Files.write(scratch.resolve("raw.img"), new byte[1 << 20]);

    try (Guest guest = powerOn(scratch.resolve("shared"), image)) {
      guest.sh(
          """
          echo flushed | dd of=/dev/vda bs=4K oflag=direct conv=sync,fsync
          echo confirmed | dd of=/dev/vda bs=4K seek=1 oflag=direct conv=sync
          """);
      assertThat(guest.sh("dd if=/dev/vda bs=4K count=2 iflag=direct status=none"))
          .isEqualTo("flushed\nconfirmed");
    }
    powerOffDisks();

    assertThat(Shell.text(image).replace("\0", "")).isEqualTo("flushed\n");
    assertThat(lostWrites).isOne();
  }
}
