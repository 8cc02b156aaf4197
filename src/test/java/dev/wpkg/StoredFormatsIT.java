package dev.wpkg;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Status;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * What a released version stored opens whole. src/test/resources/stored/README.md says what is in
 * it.
 */
class StoredFormatsIT {
  @TempDir Path folder;

  @Test
  void aDeviceOfFormat1IsRecoveredWithItsQueueRepliesKeysAndIds() throws IOException {
    Path device = Files.createDirectory(folder.resolve("device"));
    Shell.sh(
            device,
            "tar -xzf $1",
            Wpkg.CHECKOUT.resolve("src/test/resources/stored/state-1.tar.gz"))
        .ok();
    // Undo records and addresses hold absolute paths, so the device gets its old place in a
    // namespace.
    String mounted =
        "exec unshare "
            + (Host.uid() == 0 ? "-m" : "-rm")
            + " sh -c 'mount --bind \"$1\" /var/opt && exec \"$0\" serve --home /var/opt/home' \"$0\" \"$1\"";
    try (Daemon daemon =
        new Daemon(device.resolve("home"), "reply.roots=/var/opt/replies")
            .launchedBy("sh", "-c", mounted, Wpkg.LAUNCHER, device)
            .start()) {
      assertThat(daemon.receipt("cut").rolledBack()).isTrue();
      assertThat(device.resolve("data/setting")).hasContent("old");
      assertThat(daemon.receipt("queued").signer()).isEqualTo("ops");
      assertThat(daemon.reply("queued.txt")).isEqualTo("queued\n");
      daemon.until(
          "the pending reply is delivered",
          () -> Files.exists(device.resolve("replies/done.receipt.json")));
      assertThat(device.resolve("replies/done.txt")).hasContent("done");
      assertThat(
              daemon
                  .run(Packages.script(folder.resolve("again.wpk"), "true", "%wpkg-id: first"))
                  .status())
          .isEqualTo(Status.DUPLICATE);
      assertThat(
              daemon
                  .run(
                      Packages.script(folder.resolve("older.wpk"), "true", "%wpkg-sequence: app 4"))
                  .error()
                  .code())
          .isEqualTo("old-sequence");
    }
  }
}
