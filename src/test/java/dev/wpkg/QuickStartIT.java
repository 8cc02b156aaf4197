package dev.wpkg;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.os.Host;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The README's first steps, in a fresh clone of the last commit. */
class QuickStartIT {
  @TempDir Path folder;

  @Test
  void scriptsRunPrintsALineThatFetchesAVcardAndAReceipt() throws Exception {
    Path clone = folder.resolve("a clone");
    Shell.run("git", "clone", "-q", "file://" + Wpkg.CHECKOUT, clone).ok();
    Path output = folder.resolve("output");
    ProcessBuilder run =
        Shell.builder(clone.resolve("scripts/run"))
            .redirectErrorStream(true)
            .redirectOutput(output.toFile());
    run.environment().remove("WPKG_NO_BUILD");
    run.environment()
        .putAll(
            Map.of(
                "WPKG_FTP_PORT",
                "0",
                "WPKG_SSH_PORT",
                "0",
                "WPKG_HTTP_PORT",
                "0",
                "WPKG_BLUETOOTH_BACKEND",
                "off",
                "WPKG_USB_MOUNT",
                "false",
                "WPKG_USB_MEDIA",
                folder.resolve("media").toString(),
                "MAVEN_ARGS",
                "-o"));
    Process daemon = run.start();
    try {
      await()
          .atMost(Duration.ofMinutes(6))
          .until(() -> Shell.text(output).contains("ipquery.vcf") || !daemon.isAlive());
      assertThat(Shell.text(output)).contains("wpkgd ready");
      String line =
          Shell.text(output)
              .lines()
              .filter(printed -> printed.contains("curl"))
              .findFirst()
              .orElseThrow();
      assertThat(Shell.sh(folder, line).ok().out())
          .contains("\"status\": \"succeeded\"", "BEGIN:VCARD", "FN:" + Host.name());
      assertThat(Shell.text(output))
          .doesNotContain(Shell.text(clone.resolve(".home/etc/ftp.password")).strip());
      assertThat(Shell.sh(clone, "git status --porcelain").ok().out()).isEmpty();
    } finally {
      daemon.descendants().forEach(ProcessHandle::destroy);
      daemon.destroy();
      daemon.waitFor();
    }
  }
}
