package dev.wpkg.faults;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Usage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Many jobs of every outcome leave nothing behind. The system property wpkg.soak gives their
 * number.
 */
class SoakIT {
  private static final int JOBS = Integer.getInteger("wpkg.soak", 200);
  private static final int BATCH = 100;

  @TempDir Path folder;

  @Test
  void memoryThreadsDescriptorsAndFilesDoNotGrowWithJobs() throws Exception {
    Path data = Files.createDirectory(folder.resolve("data"));
    Path delivered = Files.createDirectory(folder.resolve("delivered"));
    Packages.script(folder.resolve("plain.wpk"), "echo hi");
    Packages.script(
        folder.resolve("sent.wpk"), "echo hi", "%wpkg-reply: file://" + delivered + "/");
    Packages.script(
        folder.resolve("undone.wpk"), "touch " + data + "/x; false", "%wpkg-needs: write:" + data);
    Packages.script(folder.resolve("rejected.wpk"), "true", "%wpkg-needs: host");
    try (Daemon daemon =
        Daemon.start(
            folder.resolve("home"),
            "history.jobs=100",
            "reply.roots=" + delivered,
            "trust.unsigned-grants=write:" + data)) {
      int batches = JOBS / BATCH;
      List<Map<String, Long>> tenths = new ArrayList<>();
      for (int batch = 1; batch <= batches; batch++) {
        send(daemon, batch);
        if (batch % Math.max(1, batches / 10) == 0) {
          tenths.add(measure(daemon));
          System.out.printf("after %d jobs: %s%n", batch * BATCH, tenths.get(tenths.size() - 1));
        }
      }
      Map<String, Long> early = tenths.get(0);
      Map<String, Long> late = tenths.get(tenths.size() - 1);
      assertThat(late.get("threads")).isLessThanOrEqualTo(early.get("threads") + 10);
      assertThat(late.get("descriptors")).isLessThanOrEqualTo(early.get("descriptors") + 5);
      // One object kept for each job would pass this bound in the long run.
      assertThat(late.get("objects")).isLessThanOrEqualTo(early.get("objects") + 5000);
      assertThat(daemon.litter()).isEmpty();
      assertThat(data).isEmptyDirectory();
      daemon.stop();
      daemon
          .start()
          .until(
              "the history is pruned",
              () ->
                  Folders.list(daemon.state().resolve("replies")).size()
                          + Folders.list(daemon.state().resolve("rejected")).size()
                      <= 100);
    }
  }

  private void send(Daemon daemon, int batch) throws IOException {
    Shell.sh(
            folder,
            """
        all='{plain,sent,undone,rejected}.wpk'
        for n in $(seq 8); do
          curl -sS -T "$all" $1/in/ && curl -sSf -T "$all" -H "Authorization: Bearer $4" http://127.0.0.1:$2/api/packages/
          for f in plain sent undone rejected; do cp $f.wpk $3/$f-$n.wpk; done
        done; curl -sS -T "$all" $1/in/""",
            daemon.ftp(),
            daemon.port("http"),
            daemon.inbox(),
            Daemon.TOKEN)
        .ok();
    daemon.run(Packages.script(folder.resolve("last.wpk"), "echo " + batch));
  }

  /** Counts live objects, which a collection makes exact, where resident memory would vary. */
  private static Map<String, Long> measure(Daemon daemon) {
    String histogram =
        Shell.run(
                Path.of(System.getProperty("java.home"), "bin/jcmd"),
                daemon.pid(),
                "GC.class_histogram")
            .ok()
            .out();
    String[] total =
        histogram
            .lines()
            .filter(line -> line.startsWith("Total"))
            .findFirst()
            .orElseThrow()
            .split("\\s+", -1);
    Usage usage = Usage.of(daemon.pid());
    return new TreeMap<>(
        Map.of(
            "objects",
            Long.parseLong(total[1]),
            "heapBytes",
            Long.parseLong(total[2]),
            "residentKilobytes",
            usage.residentKilobytes(),
            "threads",
            usage.threads(),
            "descriptors",
            usage.descriptors()));
  }
}
