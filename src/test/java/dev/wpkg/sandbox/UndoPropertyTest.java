package dev.wpkg.sandbox;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Threads;
import dev.wpkg.sandbox.undo.Snapshot;
import dev.wpkg.sandbox.undo.SnapshotRestore;
import dev.wpkg.testing.Fingerprint;
import dev.wpkg.testing.RandomTree;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.locks.LockSupport;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;

class UndoPropertyTest {
  @Property(tries = 12, seed = "20260301", shrinking = ShrinkingMode.OFF)
  void anyChangeIsUndoneAlsoWhenTheUndoIsCutOff(@ForAll long seed) throws Exception {
    try (Device device = new Device()) {
      device.sh("mkdir data/outside; echo bystander > data/outside/a");
      Path tree = device.data.resolve("tree");
      String script = new RandomTree(seed).plant(tree, 40).changes(tree, 40);
      List<String> before = Fingerprint.of(device.data);
      Undo undo = device.record("data/tree");

      device.output(script, "write:" + tree);
      assertThat(undo.changes()).isNotEmpty();
      Random random = new Random(seed);
      for (int cuts = random.nextInt(4); cuts > 0; cuts--) {
        cutOff(device.undoFolder(), random.nextInt(8_000_000));
      }
      Undo.open(device.undoFolder()).orElseThrow().restore();

      assertThat(Fingerprint.of(device.data)).containsExactlyElementsOf(before);
      assertThat(undo.changes()).isEmpty();
    }
  }

  @Property(tries = 4, seed = "20260302", shrinking = ShrinkingMode.OFF)
  void aRehearsalForetellsTheChangesAndMakesNone(@ForAll long seed) throws Exception {
    try (Device device = new Device()) {
      Path tree = device.data.resolve("tree");
      String script = new RandomTree(seed).plant(tree, 30).changes(tree, 20);
      List<String> before = Fingerprint.of(device.data);
      List<Change> foretold;
      try (Rehearsal rehearsal =
          Rehearsal.prepare(device.undoFolder(), List.of(tree), device.home, 0)) {
        device.standIns = rehearsal.standIns();
        device.output(script, "write:" + tree);
        foretold = rehearsal.changes();
        assertThat(rehearsal.diff()).isNotEmpty();
      }
      assertThat(Fingerprint.of(device.data)).containsExactlyElementsOf(before);

      Undo undo = device.record("data/tree");
      device.standIns = Map.of();
      device.output(script, "write:" + tree);
      assertThat(undo.changes()).containsExactlyElementsOf(foretold);
    }
  }

  /** An interrupt makes the restore fail at its next read or write of a file. */
  private static void cutOff(Path record, long nanos) throws InterruptedException {
    Thread restore =
        Threads.start(
            "restore",
            () -> {
              try {
                SnapshotRestore.restore(new Snapshot(record));
              } catch (IOException cutOff) {
                // The restore that follows has to cope with whatever this one left.
              }
            });
    LockSupport.parkNanos(nanos);
    restore.interrupt();
    restore.join();
  }
}
