package dev.wpkg.sandbox;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.os.Threads;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Test;

/** Every script here is bounded itself, should a limit fail to hold. */
class LimitsTest extends DeviceCase {
  @Test
  void aScriptThatHangsIsStopped() throws IOException {
    String time = Device.uniqueSleep();
    device.timeout = Duration.ofMillis(300);

    Outcome outcome = device.run("trap '' TERM; sleep " + time);

    assertThat(outcome.ending()).isEqualTo(Ending.TIMED_OUT);
    assertThat(outcome.message()).contains("%wpkg-timeout");
    assertThat(Device.processesWith(time)).isEmpty();
  }

  @Test
  void outputAndErrorsCountTogether() throws IOException {
    device.set("limits.output=100K");

    assertThat(device.output("yes | head -c 102400")).hasSize(102_399);
    device.nextJob();
    Outcome outcome = device.run("yes | head -c 60000; yes | head -c 60000 >&2; sleep 20");

    assertThat(outcome.ending()).isEqualTo(Ending.OUTPUT_LIMIT);
    assertThat(outcome.stderr()).hasSize(4096);
  }

  @Test
  void memoryIsBoundedForTheJobAsAWhole() throws IOException {
    device.set("limits.memory=48M");
    String hog = "perl -e 'vec($x, 20e6, 8) = 1; sleep 20' &";

    assertThat(device.run(hog.repeat(4) + " wait").ending()).isEqualTo(Ending.MEMORY_LIMIT);
  }

  @Test
  void memorySharedByForksCountsOnce() throws IOException {
    device.set("limits.memory=48M");

    assertThat(device.output("perl -e 'vec($x, 20e6, 8) = 1; fork; fork; sleep 1'; echo ok"))
        .isEqualTo("ok");
  }

  @Test
  void processesAreBoundedWithAndWithoutGrants() throws IOException {
    device.set("limits.processes=10");
    String spawn = "for i in $(seq 200); do sleep 20 & done";

    assertThat(device.run(spawn).ending()).isEqualTo(Ending.PROCESS_LIMIT);
    assertThat(device.run(spawn + "; wait", "write:~/data").message()).contains("limits.processes");
    assertThat(device.run("for i in 1 2 3 4; do sleep 0.2 & done; wait").succeeded()).isTrue();
  }

  @Test
  void allItsFoldersCountTowardsTheDiskLimit() throws IOException {
    device.set("limits.disk=1M");

    Outcome outcome =
        device.run(
            "for d in . $WPKG_OUTDIR /tmp /dev/shm; do head -c 300K /dev/zero >$d/f$((n+=1)); done");

    assertThat(outcome.ending()).isEqualTo(Ending.DISK_LIMIT);
    assertThat(device.workspace.outdir()).isEmptyDirectory();
    assertThat(device.run("head -c 20M /dev/zero > big").ending()).isEqualTo(Ending.DISK_LIMIT);
  }

  @Test
  void deletedFilesThatStayOpenCount() throws IOException {
    device.set("limits.disk=1M");
    String script = "exec 3>a 4>b; rm a b; head -c 900K /dev/zero >&3; head -c 900K /dev/zero >&4";

    assertThat(device.run(script + "; sleep 20").ending()).isEqualTo(Ending.DISK_LIMIT);
  }

  @Test
  void thePayloadDoesNotCount() throws IOException {
    device.set("limits.disk=1M");
    Files.write(device.workspace.folder().resolve("payload"), new byte[3_000_000]);

    assertThat(device.output("wc -c < payload")).isEqualTo("3000000");
  }

  @Test
  void aWriteGrantMayNotEatTheReserve() throws IOException {
    device.set("limits.keep-free=1000000G");

    Outcome outcome =
        device.run(
            "for i in $(seq 50); do head -c 4M /dev/zero >~/data/$i; sleep 0.1; done",
            "write:~/data");

    assertThat(outcome.ending()).isEqualTo(Ending.DISK_LIMIT);
    assertThat(outcome.message()).contains("limits.keep-free");
  }

  @Test
  void cancellingStopsThisRunAndTheNext() throws IOException {
    Sandbox sandbox = device.sandbox();
    Output cancel = (error, bytes, length) -> sandbox.cancelAll();

    assertThat(sandbox.run(device.launch("echo a; sleep 20"), cancel).ending())
        .isEqualTo(Ending.CANCELLED);
    assertThat(sandbox.run(device.launch("echo b"), cancel).ending()).isEqualTo(Ending.CANCELLED);
    assertThat(device.workspace.stdout()).hasContent("a");
  }

  @Test
  void awaitGoneEndsWhatIsLeftOfAWorkspace() throws Exception {
    String time = Device.uniqueSleep();
    FutureTask<Outcome> run = new FutureTask<>(() -> device.run("sleep " + time));
    Threads.start("job", run);
    await().until(() -> !Device.processesWith(time).isEmpty());

    Sandbox.awaitGone(device.workspace);

    assertThat(Device.processesWith(time)).isEmpty();
    assertThat(run.get().succeeded()).isFalse();
  }
}
