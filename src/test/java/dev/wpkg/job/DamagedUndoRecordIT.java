package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A disk that lies about a flush can leave an undo record empty, cut off or full of junk. */
class DamagedUndoRecordIT {
  @TempDir Path scratch;

  @ParameterizedTest
  @CsvSource({
    "2, index, truncate -s 0 $0",
    "2, index, printf '\\177%.0s' {1..99} | dd of=$0 bs=1 seek=17 conv=notrunc",
    "3, plan, truncate -s 0 $0",
    "3, plan, printf '\\177%.0s' {1..99} | dd of=$0 bs=1 seek=20 conv=notrunc"
  })
  void itsJobSaysSoAndTheDaemonGoesOn(int dialect, String record, String damage)
      throws IOException {
    Path conf = Files.writeString(scratch.toRealPath().resolve("conf"), "old\n");
    Path source = Files.createDirectory(scratch.resolve("source"));
    Files.writeString(
        source.resolve("wpkg.pif"),
        "%%wpkg-version: %d\n%%wpkg-needs: write:%s\n%%wpkg-prepare:\necho new > %2$s\n%%wpkg-check:\nsleep 600\n"
            .formatted(dialect, conf));
    try (Daemon daemon =
        Daemon.start(scratch.resolve("home"), "trust.unsigned-grants=write:" + conf)) {
      daemon.drop(Packages.tar(source, scratch.resolve("cut.wpk")));
      daemon.logged("cut.wpk: running its check");
      daemon.kill();
      Shell.sh(daemon.state(), "find . -name $1 -exec bash -c \"$2\" {} ';'", record, damage).ok();

      Receipt receipt = daemon.start().receipt("cut");

      assertThat(receipt.error().code()).isEqualTo("undo-failed");
      assertThat(receipt.error().message()).contains(record + " is damaged");
      assertThat(receipt.rolledBack()).isFalse();
      daemon.drop(Packages.script(scratch.resolve("next.wpk"), "true"));
      assertThat(daemon.receipt("next").status()).isEqualTo(Status.SUCCEEDED);
      Shell.sh(daemon.state(), "grep -rqx old undo-failed/$1", receipt.job()).ok();
    }
  }
}
