package dev.wpkg.bench;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Usage;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.Statement;
import java.util.List;
import java.util.Properties;
import org.sqlite.JDBC;

/** How time and memory grow with ten times the bytes, ten times the files, and a long history. */
final class ScaleBench {
  /** Linear, with room for noise. */
  private static final double TENFOLD = 12;

  private ScaleBench() {}

  static void run(Path folder) throws Exception {
    Path target = Files.createDirectory(folder.resolve("installed"));
    Path key = Packages.key(folder.resolve("key"));
    compare(
        folder,
        key,
        target,
        "payload x1",
        SpeedBench.signedPayload(folder.resolve("one.wpk"), key, target, 1),
        "payload x10",
        SpeedBench.signedPayload(folder.resolve("ten.wpk"), key, target, 10));
    compare(
        folder,
        key,
        target,
        "1,000 small files",
        smallFiles(folder.resolve("few.wpk"), key, target, 1000),
        "10,000 small files",
        smallFiles(folder.resolve("many.wpk"), key, target, 10_000));
    history(folder);
  }

  private static void compare(
      Path folder,
      Path key,
      Path target,
      String smallName,
      Path small,
      String largeName,
      Path large)
      throws Exception {
    double[] before = measure(folder, key, target, smallName, small);
    double[] after = measure(folder, key, target, largeName, large);
    Timing.target("  time, " + largeName + " / " + smallName, after[0] / before[0], "x", TENFOLD);
    Timing.target("  peak memory, the same", after[1] / before[1], "x", 1.25);
  }

  private static double[] measure(Path folder, Path key, Path target, String name, Path file)
      throws Exception {
    try (Daemon daemon = Daemon.start(folder.resolve("home-" + file.getFileName()))) {
      daemon.trust(key, "write:" + target);
      double time =
          Timing.medians(
              1, 3, List.of(SpeedBench.afterSync(() -> SpeedBench.install(daemon, file, target))))[
              0];
      double peak = Usage.of(daemon.pid()).peakKilobytes() / 1024.0;
      Timing.figure(name + ", signed and installed", time, "ms");
      Timing.figure(name + ", the daemon's peak memory", peak, "MB");
      return new double[] {time, peak};
    }
  }

  private static Path smallFiles(Path file, Path key, Path target, int count) throws IOException {
    Path source = Packages.folder(file, "mv files " + target, "%wpkg-needs: write:" + target);
    for (int n = 0; n < count; n++) {
      Files.writeString(
          Files.createDirectories(source.resolve("files/" + n / 100)).resolve("file-" + n),
          ("line " + n + "\n").repeat(100));
    }
    Wpkg.run("pack", source, "-o", file, "--key", key).ok();
    return file;
  }

  /** The 100,000 jobs are copies of one real job's row, under other ids and names. */
  private static void history(Path folder) throws Exception {
    Path hello = Packages.example("hello", folder);
    try (Daemon empty = Daemon.start(folder.resolve("empty"));
        Daemon full = Daemon.start(folder.resolve("full"), "history.jobs=200000")) {
      full.run(hello);
      full.stop();
      try (Connection journal =
              JDBC.createConnection(
                  "jdbc:sqlite:" + full.state().resolve("journal.db"), new Properties());
          Statement statement = journal.createStatement()) {
        statement.executeUpdate(
            """
            WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100000)
            INSERT INTO jobs (id, name, stem, source, authenticated, peer, received_at, state, status, published, receipt)
            SELECT 'copy-' || i, 'p' || (i % 500) || '.wpk', 'p' || (i % 500), source, 1, '', received_at, state, status, 1, receipt FROM n, jobs""");
      }
      empty.stop();
      Timing.figure("start to ready, no history", FootprintBench.timeStart(empty), "ms");
      Timing.figure(
          "start to ready, 100,000 jobs of history", FootprintBench.timeStart(full), "ms");
      double[] times =
          Timing.medians(
              50,
              51,
              List.of(() -> Timing.arrival(empty, hello), () -> Timing.arrival(full, hello)));
      Timing.target("  hello.wpk with that history / without", times[1] / times[0], "x", 1.25);
      Timing.target(
          "  memory, the same",
          (double) Usage.of(full.pid()).residentKilobytes()
              / Usage.of(empty.pid()).residentKilobytes(),
          "x",
          1.25);
    }
  }
}
