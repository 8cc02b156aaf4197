package dev.wpkg.sandbox;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Threads;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Fingerprint;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.RandomTree;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Kills the real daemon while a job changes a random tree, and while it undoes that. */
class CrashUndoIT {
  private static final long FIRST_SEED = 20_260_303;
  private static final int ROUNDS = 2;

  @TempDir Path scratch;
  private Path data;
  private Daemon daemon;
  private List<String> before;

  @BeforeEach
  void start() throws IOException {
    data = Files.createDirectory(scratch.resolve("data")).toRealPath();
    // Restoring these takes long enough to aim a kill at.
    Shell.sh(data, "mkdir zz-bulk; cd zz-bulk; seq 1500 | split -l 1 -a 3").ok();
    daemon = Daemon.start(scratch.resolve("home"), "trust.unsigned-grants=write:" + data);
  }

  @AfterEach
  void stop() {
    daemon.close();
  }

  @Test
  void aKillDuringTheChangeAndAnotherDuringRecoveryLeaveTheTreeAsItWas() throws IOException {
    for (long seed = FIRST_SEED; seed < FIRST_SEED + ROUNDS; seed++) {
      String time = Device.uniqueSleep();
      send(seed, "sleep " + time + " & touch marker\n%s\nwait");
      Threads.sleep(Duration.ofMillis(new Random(seed).nextInt(100)));

      daemon.kill();

      await().atMost(Duration.ofSeconds(10)).until(() -> Device.processesWith(time).isEmpty());
      assertThat(Fingerprint.of(data)).isNotEqualTo(before);
      daemon.launch();
      killOnceTheUndoHasBegun();
      assertUndoneAfterRestart(seed, Status.INTERRUPTED);
    }
  }

  @Test
  void aKillDuringTheUndoOfAFailedJobLeavesTheTreeAsItWas() throws IOException {
    int cutOff = 0;
    for (long seed = FIRST_SEED + ROUNDS; seed < FIRST_SEED + 2 * ROUNDS; seed++) {
      send(seed, "(%s)\ntouch marker; until [ -e go ]; do sleep 0.02; done; exit 1");
      Files.createFile(data.resolve("go"));

      killOnceTheUndoHasBegun();

      cutOff += Fingerprint.of(data).equals(before) ? 0 : 1;
      assertUndoneAfterRestart(seed, Status.INTERRUPTED, Status.FAILED);
    }
    assertThat(cutOff).as("kills that fell within an undo").isPositive();
  }

  /** Sends {@code frame} with random changes in it, and waits until it has made its marker. */
  private void send(long seed, String frame) throws IOException {
    Path tree = data.resolve("tree-" + seed);
    String changes = new RandomTree(seed).plant(tree, 40).changes(tree, 60);
    before = Fingerprint.of(data);
    daemon.drop(
        Packages.script(
            scratch.resolve(seed + ".wpk"),
            "cd " + data + "; rm -r zz-bulk\n" + frame.formatted(changes),
            "%wpkg-needs: write:" + data,
            "%wpkg-timeout: 80s"));
    daemon.until("the script has made its marker", () -> Files.exists(data.resolve("marker")));
  }

  /** The marker is the first thing that an undo removes. */
  private void killOnceTheUndoHasBegun() {
    daemon.until("the undo has begun", () -> !Files.exists(data.resolve("marker")));
    daemon.kill();
  }

  private void assertUndoneAfterRestart(long seed, Status... expected) throws IOException {
    Receipt receipt = daemon.start().receipt(Long.toString(seed));

    assertThat(receipt.status()).isIn((Object[]) expected);
    assertThat(receipt.rolledBack()).isTrue();
    assertThat(Fingerprint.of(data)).as("the tree of seed %d", seed).isEqualTo(before);
    daemon.until("nothing is left of the job", () -> daemon.litter().isEmpty());
  }
}
