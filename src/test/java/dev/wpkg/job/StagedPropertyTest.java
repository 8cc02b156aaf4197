package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Host;
import dev.wpkg.testing.Fingerprint;
import dev.wpkg.testing.RandomTree;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Random scripts on random trees: staged is the same as direct, and undo and revert give back the
 * first tree.
 */
class StagedPropertyTest {
  @TempDir Path scratch;

  static Stream<Arguments> cases() {
    long first = Long.getLong("wpkg.seed", 1) * 1000;
    return LongStream.range(first, first + Integer.getInteger("wpkg.trees", 12))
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
}
