package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * Stops the daemon at each durable step of a commit, an undo and a revert in turn, and holds
 * recovery to all or nothing.
 */
class DurableStepsIT {
  private static final String CHANGE =
      "cd @@/data/app; echo new > conf; rm -r gone; mkdir made; echo new > made/file";

  @TempDir Path scratch;

  /** What the daemon is doing when it stops. */
  enum Work {
    COMMIT,
    UNDO,
    REVERT
  }

  @ParameterizedTest
  @EnumSource
  void recoveryIsRightAfterEveryStep(Work work) throws IOException {
    Set<Status> endings = new HashSet<>();
    int step = 0;
    for (boolean halted = true; halted; ) {
      Path folder = scratch.resolve("step-" + ++step);
      List<String> before;
      String job;
      try (ScratchDevice device = new ScratchDevice(folder)) {
        device.sh(
            "mkdir -p data/app/gone; echo old | tee data/app/conf data/app/gone/file running/app");
        Path file =
            device.pack(
                ScratchDevice.manifest(
                    "write:@@/data/app, service:app",
                    CHANGE,
                    "%wpkg-stop: app",
                    "%wpkg-id: change",
                    work == Work.UNDO ? "%wpkg-check: false" : ""));
        if (work == Work.REVERT) {
          device.output(device.run(file));
          file = device.pack("%wpkg-revert: change");
        }
        before = device.data();
        job = device.device.intake().adopt(ScratchDevice.arrival(), file).id();
      }
      halted = runUntilHalted(folder, step, job);
      try (ScratchDevice device = new ScratchDevice(folder)) {
        device.device.upkeep().recover();
        Receipt receipt = device.device.history().find(job).orElseThrow().receipt();
        endings.add(receipt.status());
        boolean done = receipt.status() == Status.SUCCEEDED;
        boolean changed = done != (work == Work.REVERT);
        String at = work + " step " + step + ": " + receipt.summary();
        if (!done) {
          assertThat(receipt.rolledBack()).as(at).isTrue();
          assertThat(device.data()).as(at).isEqualTo(before);
        }
        assertThat(device.sh("cat running/app; cd data/app; grep -r . | sort; ls -A"))
            .as(at)
            .isEqualTo(
                changed
                    ? "new\nconf:new\nmade/file:new\nconf\nmade"
                    : "old\nconf:old\ngone/file:old\nconf\ngone");
        assertThat(device.device.ledger().succeededJob("change").isPresent())
            .as(at)
            .isEqualTo(changed);
        assertThat(
                device.sh(
                    "cd home/state; find . -path './work/*' -o -path './spool/*' -o -name stage; ls changes | wc -l"))
            .as(at)
            .isEqualTo(changed ? "1" : "0");
        assertThat(device.device.history().page(History.Filter.ALL, Long.MAX_VALUE, 9))
            .hasSize(work == Work.REVERT ? 2 : 1);
      }
      Folders.delete(folder);
    }
    System.out.printf("%s: stopped at each of %d steps%n", work, step - 1);
    assertThat(step).isGreaterThan(15);
    assertThat(endings)
        .containsExactlyInAnyOrder(
            Status.INTERRUPTED, work == Work.UNDO ? Status.FAILED : Status.SUCCEEDED);
  }

  private static boolean runUntilHalted(Path folder, int step, String job) throws IOException {
    Path top = folder.toRealPath();
    try (Daemon daemon =
        new Daemon(
            top.resolve("home"),
            "ftp.port=off",
            "ssh.port=off",
            "http.port=off",
            "trust.unsigned-grants=write:" + top + ", service:app",
            "service.command=" + top.resolve("service"))) {
      daemon.env("WPKG_JAVA_OPTS", "-XX:TieredStopAtLevel=1 -Dwpkg.halt-at=" + step).launch();
      Pattern ended = Pattern.compile(job + " a.wpk: (succeeded|failed)");
      Optional<ProcessHandle> process = ProcessHandle.of(daemon.pid());
      daemon.until(
          "it halts or answers",
          () ->
              process.filter(ProcessHandle::isAlive).isEmpty()
                  || ended.matcher(daemon.log()).find());
      return !ended.matcher(daemon.log()).find();
    }
  }
}
