package dev.wpkg;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The device examples that need no guest, and the manual's ways through a serial console. */
class DeviceExamplesIT {
  @TempDir Path folder;

  /** Copies an example and edits it with a shell command. */
  private Path edited(String example, String edit, Object... arguments) {
    Shell.run("cp", "-r", Wpkg.CHECKOUT.resolve("packages-examples").resolve(example), folder).ok();
    Shell.sh(folder.resolve(example), edit, arguments).ok();
    return folder.resolve(example);
  }

  private static Path signed(Path source, Path key) {
    Path file = Path.of(source + ".wpk");
    Wpkg.run("pack", source, "-o", file, "--key", key).ok();
    return file;
  }

  private Daemon daemon(String... settings) throws IOException {
    Daemon daemon = new Daemon(folder.resolve("home"), settings);
    return daemon
        .set("ssh.port=off")
        .set("http.port=off")
        .set("ftp.port=off")
        .env("PATH", Wpkg.LAUNCHER.getParent() + ":" + System.getenv("PATH"));
  }

  @Test
  void aKeyIsRotatedButTheLastOneIsNeverRemoved() throws IOException {
    Path old = Packages.key(folder.resolve("ops"));
    Path fresh = Packages.key(folder.resolve("ops-2"));
    Path remove = edited("signer-remove", "");
    try (Daemon daemon = daemon()) {
      daemon.trust(old, "host");
      daemon.start();
      assertThat(daemon.run(signed(remove, old)).stderr()).contains("No other key holds host");

      Path add = signed(edited("signer-add", "cp $1.pub new.pub", fresh), old);
      assertThat(daemon.run(add).status()).isEqualTo(Status.SUCCEEDED);
      assertThat(daemon.run(signed(remove, fresh)).status()).isEqualTo(Status.SUCCEEDED);
      assertThat(daemon.run(add).error().code()).isEqualTo("removed-key");
    }
  }

  @Test
  void aSerialPortIsReadAndLogsAreCollected() throws IOException {
    Path link = folder.resolve("tty");
    Process gps =
        Shell.builder(
                "socat",
                "-U",
                "PTY,rawer,link=" + link,
                "SYSTEM:while echo GPGGA; do sleep 0.1; done")
            .start();
    try {
      await().atMost(Daemon.PATIENCE).until(() -> Files.exists(link));
      Path port = link.toRealPath();
      try (Daemon daemon = daemon("trust.unsigned-grants=observe, device:" + port).start()) {
        Path source = edited("serial-read", "sed -i s,/dev/ttyUSB0,$1, wpkg.pif", port);
        Receipt receipt = daemon.run(Packages.tar(source, folder.resolve("serial-read.wpk")));
        assertThat(receipt.status()).as(receipt.toJson().pretty()).isEqualTo(Status.SUCCEEDED);
        assertThat(daemon.reply("serial-read.txt")).isEqualTo("GPGGA\n".repeat(5));

        receipt = daemon.run(Packages.example("collect-logs", folder));
        assertThat(receipt.status()).as(receipt.toJson().pretty()).isEqualTo(Status.SUCCEEDED);
        assertThat(
                Shell.sh(daemon.outbox(), "tar -xzOf collect-logs.tgz processes.txt log/dpkg.log")
                    .ok()
                    .out())
            .contains("socat", "status installed");
      }
    } finally {
      gps.destroy();
    }
  }

  @Test
  void aSignedPackageComesThroughASerialConsoleAndItsReplyGoesBack() throws IOException {
    Path key = Packages.key(folder.resolve("ops"));
    Path file = Packages.signed(folder.resolve("z.wpk"), key, "echo by cable");
    Files.copy(file, folder.resolve("y.wpk"));
    Files.copy(file, folder.resolve("x.wpk"));
    try (Daemon daemon = daemon()) {
      daemon.trust(key);
      daemon.start();
      Map.of("sz z.wpk", "rz", "sb y.wpk", "rb", "sx x.wpk", "rx x.wpk")
          .forEach((sender, receiver) -> cable(folder, sender, daemon.inbox(), receiver));
      for (String name : List.of("x", "y", "z")) {
        Receipt receipt = daemon.receipt(name);
        assertThat(receipt.status()).as(receipt.summary()).isEqualTo(Status.SUCCEEDED);
        assertThat(receipt.signer()).isEqualTo("ops");
      }
      cable(daemon.outbox(), "sz z.txt z.receipt.json", folder, "rz");
      assertThat(folder.resolve("z.txt")).hasContent("by cable");
    }
  }

  private static void cable(Path from, String sender, Path to, String receiver) {
    Shell.run(
        "socat",
        "-t",
        "10",
        "SYSTEM:cd %s && %s,pty,rawer".formatted(from, sender),
        "SYSTEM:cd %s && %s,pty,rawer".formatted(to, receiver));
  }
}
