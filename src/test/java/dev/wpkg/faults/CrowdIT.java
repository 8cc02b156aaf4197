package dev.wpkg.faults;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.job.Status;
import dev.wpkg.os.Threads;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.net.SocketException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Many senders at once, and clients that are slow or say nothing. */
class CrowdIT {
  @TempDir Path folder;

  @Test
  void fiftySendersAtOnceEachGetTheirOwnAnswer() throws IOException {
    try (Daemon daemon = Daemon.start(folder.resolve("home"))) {
      Senders senders = new Senders(daemon, folder);
      List<Path> files = new ArrayList<>();
      for (int n = 0; n < 50; n++) {
        files.add(Packages.script(folder.resolve("p" + n + ".wpk"), "echo " + n));
      }
      IntStream.range(0, 50)
          .mapToObj(
              n ->
                  CompletableFuture.runAsync(
                      () ->
                          senders
                              .send(senders.ways().get(n % senders.ways().size()), files.get(n))
                              .ok(),
                      work -> Threads.start("sender", work)))
          .toList()
          .forEach(CompletableFuture::join);
      for (int n = 0; n < 50; n++) {
        assertThat(daemon.receipt("p" + n).status()).isEqualTo(Status.SUCCEEDED);
        assertThat(daemon.reply("p" + n + ".txt")).isEqualTo(n + "\n");
      }
      assertThat(daemon.jobs()).hasSize(50);
    }
  }

  @Test
  void silentAndSlowClientsHoldUpNobodyAndSilentOnesAreDropped() throws Exception {
    try (Daemon daemon = Daemon.start(folder.resolve("home"), "limits.idle=10s")) {
      Senders senders = new Senders(daemon, folder);
      List<Socket> silent = new ArrayList<>();
      for (String transport : List.of("ftp", "ssh", "http")) {
        for (int n = 0; n < 20; n++) {
          silent.add(new Socket(InetAddress.getLoopbackAddress(), daemon.port(transport)));
        }
      }
      // Longer than limits.idle in all, but never silent for that long.
      Process slow =
          Shell.builder(
                  "bash",
                  "-c",
                  "for n in {0..12}; do dd if=$0 bs=5000 skip=$n count=1 status=none; sleep 1; done | curl -sS -T - $1",
                  Packages.large(folder.resolve("slow.wpk"), 60_000),
                  daemon.ftp() + "/in/slow.wpk")
              .start();
      for (String way : senders.ways()) {
        senders.send(way, Packages.script(folder.resolve(way + ".wpk"), "true")).ok();
        assertThat(daemon.receipt(way).status()).isEqualTo(Status.SUCCEEDED);
      }
      assertThat(slow.waitFor()).isZero();
      assertThat(daemon.receipt("slow").status()).isEqualTo(Status.SUCCEEDED);
      for (Socket client : silent) {
        try (client) {
          client.setSoTimeout((int) Daemon.PATIENCE.toMillis());
          assertThat(client.getInputStream().readAllBytes()).hasSizeLessThan(10_000);
        }
      }
    }
  }

  @Test
  void aClientThatSendsWithoutReadingIsDroppedAndAStalledDownloadFreesItsPlace()
      throws IOException {
    try (Daemon daemon =
        Daemon.start(folder.resolve("home"), "limits.connections=1", "limits.idle=3s")) {
      try (Socket flood = new Socket(InetAddress.getLoopbackAddress(), daemon.port("ftp"))) {
        byte[] commands = "NOOP\r\n".repeat(10_000).getBytes(UTF_8);
        assertThatThrownBy(
                () -> {
                  for (int n = 0; n < 1000; n++) {
                    flood.getOutputStream().write(commands);
                  }
                })
            .isInstanceOf(SocketException.class);
      }
      daemon.until("there is a place again", () -> hasPlace(daemon));

      daemon.run(
          Packages.script(
              folder.resolve("big.wpk"), "head -c 30M /dev/zero > $WPKG_OUTDIR/big.txt"));
      // Nothing reads curl's output, so it stops reading too.
      Process stalled = Shell.builder("curl", "-s", daemon.ftp() + "/out/big.txt").start();
      try {
        assertThat(stalled.getInputStream().read()).isZero();
        daemon.until("there is a place again", () -> hasPlace(daemon));
        assertThat(stalled.isAlive()).isTrue();
      } finally {
        stalled.destroyForcibly();
      }
    }
  }

  @Test
  void ftpRefusesConnectionsPastTheLimitAndTakesThemAgainLater() throws IOException {
    try (Daemon daemon = Daemon.start(folder.resolve("home"), "limits.connections=1")) {
      try (Socket first = new Socket(InetAddress.getLoopbackAddress(), daemon.port("ftp"))) {
        assertThat(first.getInputStream().readNBytes(3)).asString().isEqualTo("220");
        assertThat(Shell.run("curl", "-v", daemon.ftp() + "/").err())
            .contains("421 This device takes 1 connections");
      }
      daemon.until("there is a place again", () -> hasPlace(daemon));
    }
  }

  private static boolean hasPlace(Daemon daemon) throws IOException {
    return Shell.run("curl", daemon.ftp() + "/").exitCode() == 0;
  }
}
