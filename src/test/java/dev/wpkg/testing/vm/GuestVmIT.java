package dev.wpkg.testing.vm;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What the other guest tests rely on, in one boot. */
class GuestVmIT {
  @TempDir Path scratch;

  @Test
  void aGuestBootsWhereKvmHangsAndNoFailureInItIsWaitedOutOrHidden() throws IOException {
    // Asked for KVM, it starts a machine whose processor never runs.
    Path standIn =
        Files.writeString(
            scratch.resolve("qemu"),
            """
        #!/bin/sh
        echo "$2 $$" >> "$0.starts"
        [ "$2" != kvm ] || { shift 2; set -- -S "$@"; }
        exec qemu-system-x86_64 "$@"
        """);
    Shell.run("chmod", "+x", standIn).ok();
    Qemu qemu = new Qemu(standIn.toString(), standIn, Duration.ofSeconds(1));

    try (Guest guest = Guest.boot(qemu, scratch.resolve("shared"), List.of())) {
      assertThat(Files.readAllLines(scratch.resolve("qemu.starts")))
          .map(line -> line.split(" ", 2))
          .map(
              start ->
                  start[0]
                      + (ProcessHandle.of(Long.parseLong(start[1])).isPresent()
                          ? " runs"
                          : " ended"))
          .containsExactly("kvm ended", "tcg runs");
      assertThat(qemu.mayHaveKvm()).isFalse();

      assertThatThrownBy(() -> guest.sh("false | cat")).hasMessageContaining("exit code 1");
      guest.await("yes | grep -q y");

      GuestDaemon.require(guest, "daemon", "usb");
      guest.sh("echo 'warning: ftp failed: not needed' > daemon.log");
      assertThatThrownBy(
              () -> guest.sh("echo 'warning: usb failed: no luck' >> daemon.log; sleep infinity"))
          .hasMessageContainingAll("the test needs usb", "no luck");
      assertThatThrownBy(() -> guest.sh("true")).hasMessageContaining("the test needs usb");
    }
  }
}
