package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Host;
import dev.wpkg.sandbox.commit.ChangeRecord;
import dev.wpkg.sandbox.commit.Checkpoints;
import dev.wpkg.sandbox.commit.Commit;
import dev.wpkg.sandbox.commit.Revert;
import dev.wpkg.sandbox.commit.Rollback;
import dev.wpkg.testing.Fingerprint;
import dev.wpkg.testing.RandomTree;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Random scripts on random trees: staged is the same as direct, and undo and revert give back the
 * first tree.
 */
class StagedPropertyTest {
  @TempDir Path scratch;

  static Stream<Arguments> cases() {
    long first = Long.getLong("wpkg.seed", 1) * 1000;
    return LongStream.range(first, first + Integer.getInteger("wpkg.trees", 4))
        .boxed()
        .flatMap(seed -> Stream.of(Arguments.of(seed, true), Arguments.of(seed, false)));
  }

  @ParameterizedTest(name = "seed {0}, overlay {1}")
  @MethodSource("cases")
  void stagedEqualsDirectAndCanBeTakenBack(long seed, boolean overlay) throws IOException {
    try (ScratchDevice device = new ScratchDevice(scratch, "stage.overlay=" + overlay)) {
      if (Host.uid() == 0) {
        assertThat(device.device.sandbox().diagnose().toString())
            .contains(overlay ? "overlays, in" : "copies, which");
      }
      Path tree = device.top.resolve("data/tree");
      String script = "set +e\n" + new RandomTree(seed).plant(tree, 40).changes(tree, 30);
      device.sh(
          "mkdir direct; cp -a data/tree direct/tree; find data direct -newermt '-1 hour' ! -newermt '1 hour' -exec touch -h -d @1000000000 {} +");
      List<String> first = device.data();

      Receipt undone = device.run("write:@@/data/tree", script, "%wpkg-check: false");
      ScratchDevice.assertFailed(undone, "check-failed");
      assertThat(device.data()).as("after the undo of:%n%s", script).isEqualTo(first);

      Receipt staged = device.run("write:@@/data/tree", script);
      device.output(staged);
      device.output(
          device.run(
              device.pack(
                  ScratchDevice.manifest(
                          "write:@@/direct/tree", script.replace("/data/tree", "/direct/tree"))
                      .replace("version: 3", "version: 2"))));
      assertThat(timeless(tree))
          .as("after:%n%s", script)
          .isEqualTo(timeless(device.top.resolve("direct/tree")));

      device.output(device.revert(staged));
      assertThat(device.data()).as("after the revert of:%n%s", script).isEqualTo(first);
      assertThat(device.sh("ls home/state/changes")).isEmpty();
    }
  }

  /**
   * The two runs are moments apart, so a time that either took from the clock counts as the same.
   */
  private static List<String> timeless(Path tree) throws IOException {
    long now = Instant.now().getEpochSecond();
    return Fingerprint.of(tree).stream()
        .map(
            line ->
                Pattern.compile("\\|(\\d+)\\.\\d+\\|")
                    .matcher(line)
                    .replaceAll(
                        time ->
                            Math.abs(Long.parseLong(time.group(1)) - now) < 3600
                                ? "|now|"
                                : time.group())
                    .replace("/direct/", "/data/"))
        .sorted()
        .toList();
  }

  /**
   * The error stands for a full disk. The undo that follows is cut off too, at the same count, and
   * run again.
   */
  @ParameterizedTest(name = "seed {0}")
  @ValueSource(longs = {1, 3})
  void anErrorAtAnyStepLeavesNoneOfTheChange(long seed) throws Exception {
    try (ScratchDevice device = new ScratchDevice(scratch)) {
      Path tree = device.top.resolve("data/tree");
      Receipt staged =
          device.run(
              "write:@@/data/tree",
              "set +e\n" + new RandomTree(seed).plant(tree, 25).changes(tree, 30));
      ChangeRecord source =
          new ChangeRecord(device.top.resolve("home/state/changes/" + staged.job()));
      ChangeRecord record = new ChangeRecord(device.top.resolve("record"));
      List<String> before = device.data();
      int step = 1;
      while (failsAt(
          step,
          checkpoints -> Commit.apply(Revert.plan(source, note -> {}), record, checkpoints))) {
        failsAt(
            1 + step % 7,
            checkpoints -> Rollback.run(record, scratch.resolve("aside"), checkpoints, note -> {}));
        Rollback.run(record, scratch.resolve("aside"), Checkpoints.NONE, note -> {});
        record.discard();
        assertThat(device.data()).as("step %d", step++).isEqualTo(before);
      }
      assertThat(step).isGreaterThan(10);
    }
  }

  private interface Steps {
    void run(Checkpoints checkpoints) throws Exception;
  }

  private static boolean failsAt(int step, Steps steps) throws Exception {
    AtomicInteger left = new AtomicInteger(step);
    try {
      steps.run(
          () -> {
            if (left.decrementAndGet() == 0) {
              throw new InterruptedIOException();
            }
          });
      return false;
    } catch (InterruptedIOException planted) {
      return true;
    }
  }
}
