package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The reboot is played by a command that leaves a mark, and a file that stands for the boot id. */
class RebootIT {
  @TempDir Path folder;
  private Path setting;
  private Path bootId;
  private Path reboots;
  private Daemon daemon;

  @BeforeEach
  void prepare() throws IOException {
    setting =
        Files.writeString(Files.createDirectory(folder.resolve("etc")).resolve("setting"), "old");
    bootId = Files.writeString(folder.resolve("boot_id"), "first");
    reboots = folder.resolve("reboots");
    daemon =
        new Daemon(
            folder.resolve("home"),
            "reboot.boot-id-file=" + bootId,
            "reboot.command=echo asked >> " + reboots,
            "trust.unsigned-grants=reboot,write:" + setting.getParent());
  }

  @AfterEach
  void stop() {
    daemon.close();
  }

  private void send(String check) throws IOException {
    daemon
        .start()
        .drop(
            Packages.script(
                folder.resolve("change.wpk"),
                "echo changing; echo new > " + setting,
                "%wpkg-needs: reboot, write:" + setting.getParent(),
                "%wpkg-check:",
                check));
  }

  private void reboot() throws IOException {
    daemon.until("the reboot is asked for", () -> Files.exists(reboots));
    daemon.kill();
    Files.writeString(bootId, "second");
    daemon.start();
  }

  @Test
  void theCheckAndTheReplyWaitForARealRebootAndSoDoLaterJobs() throws IOException {
    send("echo checked $(cat " + setting + ")");
    daemon.until("the reboot is asked for", () -> Files.exists(reboots));
    daemon.stop();
    daemon.start().drop(Packages.script(folder.resolve("later.wpk"), "true"));
    daemon.logged("later.wpk: unpacked");
    assertThat(daemon.jobs()).map(job -> job.text("status")).containsExactly("rebooting", "queued");
    assertThat(daemon.outbox()).isEmptyDirectory();

    reboot();
    assertThat(daemon.receipt("change").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(daemon.reply("change.txt")).isEqualTo("changing\nchecked new\n");
    assertThat(daemon.receipt("later").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(reboots).hasContent("asked");
  }

  @Test
  void aCheckThatFailsAfterTheRebootUndoesTheChangeAndCanRebootAgain() throws IOException {
    daemon.set("reboot.after-undo=true");
    send("exit 4");
    reboot();
    Receipt receipt = daemon.receipt("change");
    assertThat(receipt.error().code()).isEqualTo("check-failed");
    assertThat(receipt.rolledBack()).isTrue();
    assertThat(receipt.changes()).contains(new Receipt.Changed(setting.toString(), "modified"));
    assertThat(setting).hasContent("old");
    daemon.until("it reboots again", () -> Files.readAllLines(reboots).size() == 2);
  }

  @ParameterizedTest
  @CsvSource({
    "reboot.command=exit 3,exited with 3",
    "reboot.timeout=500ms,did not reboot within 500ms"
  })
  void aRebootThatDoesNotHappenUndoesTheChange(String override, String message) throws IOException {
    daemon.set(override);
    send("true");
    assertThat(daemon.receipt("change").error().message()).contains(message);
    assertThat(setting).hasContent("old");
  }
}
