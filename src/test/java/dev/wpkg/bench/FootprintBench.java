package dev.wpkg.bench;

import static org.awaitility.Awaitility.await;

import dev.wpkg.os.ProcFiles;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SshUser;
import dev.wpkg.testing.Usage;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/** What the daemon costs while it waits, and how quickly it and a command start. */
final class FootprintBench {
  private static final Duration WATCHED = Duration.ofSeconds(60);

  private FootprintBench() {}

  static void idle(Path folder) throws Exception {
    try (Daemon daemon =
            new Daemon(
                folder.resolve("home"),
                "bluetooth.backend=auto",
                "trust.unsigned-grants=write:" + folder.toRealPath().resolve("large"));
        SwUpdate swUpdate = new SwUpdate(folder.resolve("swupdate"))) {
      daemon.start().stop();
      daemon.start();
      Thread.sleep(15_000);
      Usage before = Usage.of(daemon.pid());
      Thread.sleep(WATCHED.toMillis());
      Usage after = Usage.of(daemon.pid());
      Timing.target(
          "resident, with inbox, FTP, SSH, HTTP, USB and OBEX folder up",
          after.residentKilobytes() / 1024.0,
          "MB",
          75);
      Timing.figure(
          "  of that, its own memory, and not clean pages of files",
          kilobytes(daemon.pid(), "Anonymous") / 1024.0,
          "MB");
      Timing.figure(
          "  the spare sandbox's share of memory, besides",
          ProcessHandle.of(daemon.pid())
                  .orElseThrow()
                  .descendants()
                  .mapToLong(child -> kilobytes(child.pid(), "Pss"))
                  .sum()
              / 1024.0,
          "MB");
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
      Timing.figure("first job after that minute", Timing.arrival(daemon, hello), "ms");
      Timing.arrival(daemon, largeGrant(folder));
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
      long afterJobs = Usage.of(daemon.pid()).residentKilobytes();
      Timing.figure(
          "a minute after a 1 GB grant and 30 jobs by FTP, SSH and HTTP", afterJobs / 1024.0, "MB");
      Timing.target("  / before them", (double) afterJobs / after.residentKilobytes(), "x", 1.1);
    }
    try (Daemon bare =
        Daemon.start(
            folder.resolve("home"),
            "ftp.port=off",
            "ssh.port=off",
            "http.port=off",
            "jobs.warm-up=false")) {
      Thread.sleep(5000);
      Timing.figure(
          "resident with no FTP, SSH, HTTP or warm-up",
          Usage.of(bare.pid()).residentKilobytes() / 1024.0,
          "MB");
    }
  }

  /** A job of dialect 2, whose undo record takes in all of 1 GB in 58,000 files. */
  private static Path largeGrant(Path folder) throws IOException {
    Path large = Files.createDirectory(folder.resolve("large")).toRealPath();
    Shell.sh(
            large,
            "for d in $(seq 58); do mkdir $d; head -c 17500000 /dev/urandom | split -b 17500 -a 3 - $d/; done")
        .ok();
    return Packages.script(
        folder.resolve("large.wpk"),
        "echo changed > " + large + "/conf",
        "%wpkg-needs: write:" + large);
  }

  private static long kilobytes(long pid, String field) {
    return Long.parseLong(
        ProcFiles.fields(Path.of("/proc/" + pid, "smaps_rollup")).get(field).replace(" kB", ""));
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
