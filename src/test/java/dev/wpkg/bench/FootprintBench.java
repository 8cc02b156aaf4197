package dev.wpkg.bench;

import static org.awaitility.Awaitility.await;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.SshUser;
import dev.wpkg.testing.Usage;
import dev.wpkg.testing.Wpkg;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/** What the daemon costs while it waits, and how quickly it and a command start. */
final class FootprintBench {
  private static final Duration WATCHED = Duration.ofSeconds(60);

  private FootprintBench() {}

  static void idle(Path folder) throws Exception {
    try (Daemon daemon = new Daemon(folder.resolve("home"), "bluetooth.backend=auto");
        SwUpdate swUpdate = new SwUpdate(folder.resolve("swupdate"))) {
      daemon.start();
      Thread.sleep(10_000);
      Usage before = Usage.of(daemon.pid());
      Thread.sleep(WATCHED.toMillis());
      Usage after = Usage.of(daemon.pid());
      Timing.target(
          "resident, with inbox, FTP, SSH, HTTP, USB and OBEX folder up",
          after.residentKilobytes() / 1024.0,
          "MB",
          110);
      Timing.target(
          "share of one core over a minute",
          100.0 * (after.cpuNanos() - before.cpuNanos()) / WATCHED.toNanos(),
          "%",
          0.5);
      Timing.figure(
          "SWUpdate's idle daemon, with no listener on the network",
          swUpdate.residentKilobytes() / 1024.0,
          "MB");
      Timing.figure(
          "wpkg / SWUpdate",
          (double) after.residentKilobytes() / swUpdate.residentKilobytes(),
          "x");

      Path hello = Packages.example("hello", folder);
      SshUser user = new SshUser(daemon, Files.createDirectory(folder.resolve("user")));
      for (int round = 0; round < 10; round++) {
        user.sh(
                "scp $1 device:; curl -sST $1 $2/; curl -sSfT $1 -H \"Authorization: Bearer $4\" http://127.0.0.1:$3/api/packages/hello.wpk?wait=9s",
                hello,
                daemon.ftp(),
                daemon.port("http"),
                Daemon.TOKEN)
            .ok();
      }
      Thread.sleep(WATCHED.toMillis());
      Timing.figure(
          "resident a minute after 30 jobs by FTP, SSH and HTTP",
          Usage.of(daemon.pid()).residentKilobytes() / 1024.0,
          "MB");
    }
  }

  static void start(Path folder) throws Exception {
    Path hello = Packages.example("hello", folder);
    try (Daemon daemon = new Daemon(folder.resolve("home"), "bluetooth.backend=auto")) {
      double[] times =
          Timing.medians(
              1,
              9,
              List.of(
                  () -> {
                    double time = timeStart(daemon);
                    daemon.stop();
                    return time;
                  },
                  () -> Timing.command(Wpkg.builder("inspect", hello))));
      Timing.target("start to `wpkgd ready`", times[0] / 1000, "s", 2);
      Timing.target("wpkg inspect", times[1] / 1000, "s", 0.4);
    }
  }

  static double timeStart(Daemon daemon) throws Exception {
    long start = System.nanoTime();
    daemon.launch();
    await().atMost(Daemon.PATIENCE).pollInterval(Duration.ofMillis(5)).until(daemon::isReady);
    return Timing.since(start);
  }
}
