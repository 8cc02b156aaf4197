package dev.wpkg.daemon;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Status;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class WarmUpIT {
  @TempDir Path scratch;

  @Test
  void itsJobsSucceedAndLeaveNoTraceEvenAfterAKill() throws IOException {
    Path copies = Files.createDirectory(scratch.resolve("copies"));
    try (Daemon daemon =
        new Daemon(
            scratch.resolve("home"), "jobs.warm-up=true", "reply.copy-to=file://" + copies + "/")) {
      Path folder = daemon.state().resolve("warm-up");
      daemon
          .start()
          .until(
              "it has begun",
              () ->
                  Files.exists(folder.resolve("home/state/journal.db"))
                      || daemon.log().contains("warm-up: "));
      daemon.kill();

      daemon.start().logged("warm-up: done");
      daemon.until("its folder is gone", () -> !Files.exists(folder));
      assertThat(daemon.log()).doesNotContain(" job ", "warning", "error");
      assertThat(daemon.jobs()).isEmpty();
      assertThat(daemon.outbox()).isEmptyDirectory();
      assertThat(copies).isEmptyDirectory();
      assertThat(daemon.etc().resolve("allowed_signers")).doesNotExist();

      assertThat(daemon.run(Packages.example("hello", scratch)).status())
          .isEqualTo(Status.SUCCEEDED);
      daemon.logged("hello.wpk: succeeded");
    }
  }
}
