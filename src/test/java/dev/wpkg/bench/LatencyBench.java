package dev.wpkg.bench;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;

/** A one-line package from arrival to receipt, cold and warm, beside Mender and bare bubblewrap. */
final class LatencyBench {
  private static final int STARTS = 7;
  private static final int NEXT_JOBS = 15;
  private static final int PAUSE_MILLIS = 300;

  private LatencyBench() {}

  static void run(Path folder) throws Exception {
    Path hello = Packages.example("hello", folder);
    Callable<Double> mender = new Mender(folder.resolve("mender")).script("echo hello");
    try (Daemon daemon = new Daemon(folder.resolve("home"))) {
      daemon.start().stop();
      nowAndThen(daemon, hello, mender);
      signedChange(daemon, folder, mender);
      atReady(daemon, hello);
      inARow(daemon.start(), hello, mender);
    }
  }

  private static void nowAndThen(Daemon daemon, Path hello, Callable<Double> mender)
      throws Exception {
    List<Double> first = new ArrayList<>();
    List<Double> next = new ArrayList<>();
    List<Double> menders = new ArrayList<>();
    List<Double> bare = new ArrayList<>();
    for (int start = 0; start < STARTS; start++) {
      daemon.start();
      Thread.sleep(5000);
      first.add(Timing.arrival(daemon, hello));
      for (int job = 0; job < NEXT_JOBS; job++) {
        Thread.sleep(PAUSE_MILLIS / 2);
        // The peers take turns, so that each also follows a pause.
        (job % 2 == 0 ? menders : bare).add(job % 2 == 0 ? mender.call() : bubblewrap());
        Thread.sleep(PAUSE_MILLIS / 2);
        next.add(Timing.arrival(daemon, hello));
      }
      daemon.stop();
    }
    double peer = Timing.median(menders);
    Timing.figure("mender install, cold command, no sandbox", peer, "ms");
    Timing.figure("bare bubblewrap, sh -c true", Timing.median(bare), "ms");
    Timing.figure("first job, 5 s after `wpkgd ready`", Timing.median(first), "ms");
    Timing.target("  / Mender", Timing.median(first) / peer, "x", 1);
    Timing.figure("the next 15 jobs, 0.3 s apart", Timing.median(next), "ms");
    Timing.target("  / Mender", Timing.median(next) / peer, "x", 0.5);
    Timing.target("  / bubblewrap", Timing.median(next) / Timing.median(bare), "x", 2.5);
  }

  private static void signedChange(Daemon daemon, Path folder, Callable<Double> mender)
      throws Exception {
    Path target = Files.createDirectory(folder.resolve("target")).toRealPath();
    Path key = Packages.key(folder.resolve("key"));
    daemon.trust(key, "write:" + target);
    Path source = Files.createDirectory(folder.resolve("change"));
    Files.writeString(
        source.resolve("wpkg.pif"),
        "%%wpkg-version: 3\n%%wpkg-needs: write:%s\n%%wpkg-prepare:\necho $WPKG_JOB > %1$s/conf\n"
            .formatted(target));
    Path change = folder.resolve("change.wpk");
    Wpkg.run("pack", source, "-o", change, "--key", key).ok();
    double[] times = Timing.medians(0, 3, List.of(() -> afterStart(daemon, 5000, change), mender));
    Timing.figure("first job, signed and changing a file, 5 s after ready", times[0], "ms");
    Timing.figure("  / Mender's unsigned script", times[0] / times[1], "x");
  }

  private static void atReady(Daemon daemon, Path hello) throws Exception {
    Timing.figure(
        "a job right at `wpkgd ready`",
        Timing.medians(0, STARTS, List.of(() -> afterStart(daemon, 0, hello)))[0],
        "ms");
  }

  private static double afterStart(Daemon daemon, int pauseMillis, Path file) throws Exception {
    FootprintBench.timeStart(daemon);
    Thread.sleep(pauseMillis);
    double time = Timing.arrival(daemon, file);
    daemon.stop();
    return time;
  }

  private static void inARow(Daemon daemon, Path hello, Callable<Double> mender) throws Exception {
    double[] times =
        Timing.medians(
            50,
            101,
            List.of(() -> Timing.arrival(daemon, hello), LatencyBench::bubblewrap, mender));
    Timing.figure("jobs in a row", times[0], "ms");
    Timing.target("  / Mender, in a row too", times[0] / times[2], "x", 0.5);
    Timing.target("  / bubblewrap, in a row too", times[0] / times[1], "x", 2.5);
    Timing.figure(
        "wpkg run, cold command",
        Timing.medians(
            1,
            9,
            List.of(() -> Timing.command(Wpkg.builder("run", hello, "--home", daemon.home()))))[0],
        "ms");
  }

  private static double bubblewrap() throws Exception {
    return Timing.command(
        Shell.builder(
            "bwrap",
            "--unshare-all",
            "--die-with-parent",
            "--ro-bind",
            "/",
            "/",
            "--proc",
            "/proc",
            "--dev",
            "/dev",
            "sh",
            "-c",
            "true"));
  }
}
