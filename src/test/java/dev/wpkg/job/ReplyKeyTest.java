package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.format.DryRunEnvelope;
import dev.wpkg.testing.Daemon;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * With {@code %wpkg-reply-key}, what a script prints or writes leaves only in encrypted replies.
 */
class ReplyKeyTest {
  @TempDir Path folder;
  private ScratchDevice scratch;
  private String tag;
  private final List<JobEvent> events = new CopyOnWriteArrayList<>();

  @BeforeEach
  void open() throws IOException {
    scratch = new ScratchDevice(folder);
    scratch.sh("chmod 755 .; mkdir data; age-keygen -o key 2> /dev/null");
    tag = "%wpkg-reply-key: " + scratch.sh("age-keygen -y key");
    scratch.device.events().subscribe(events::add);
  }

  @AfterEach
  void close() throws IOException {
    scratch.close();
  }

  private String plain(String reply) throws IOException {
    return scratch.sh("age -d -i key home/out/" + reply);
  }

  private void assertNothingLeaked() throws IOException {
    assertThat(events).isNotEmpty().noneMatch(JobEvent.Output.class::isInstance);
    assertThat(
            scratch.sh(
                "grep -rl hush home/out home/state/diffs home/state/replies home/state/journal.db* || true"))
        .isEmpty();
  }

  @Test
  void outputFilesErrorsAndTheDiffAreEncryptedAndSoIsTheDiffOfARevert() throws IOException {
    Receipt receipt =
        scratch.run(
            "write:@@/data",
            "echo hush-out; echo hush-err >&2; echo hush-file > $WPKG_OUTDIR/log; : > $WPKG_OUTDIR/none; echo hush-conf > @@/data/conf",
            tag);

    assertThat(receipt.status()).isEqualTo(Status.SUCCEEDED);
    assertThat(receipt.replies())
        .containsExactly("a.txt.age", "log.age", "none.age", "a.stderr.age", "a.diff.age");
    assertThat(
            List.of(plain("a.txt.age"), plain("log.age"), plain("none.age"), plain("a.stderr.age")))
        .containsExactly("hush-out", "hush-file", "", "hush-err");
    assertThat(plain("a.diff.age")).contains("+hush-conf");
    assertThat(receipt.replyDigests())
        .containsEntry("log.age", Digests.sha256(folder.resolve("home/out/log.age")));
    assertNothingLeaked();

    assertThat(scratch.revert(receipt).status()).isEqualTo(Status.SUCCEEDED);
    assertThat(plain("a.diff.age")).contains("-hush-conf");
    assertNothingLeaked();
  }

  @Test
  void aFailedCheckAndADryRunTellNothing() throws IOException {
    Path file =
        scratch.pack(
            ScratchDevice.manifest(
                "write:@@/data",
                "echo hush > @@/data/conf",
                tag,
                "%wpkg-check:",
                "cat @@/data/conf >&2; false"));
    ScratchDevice.assertFailed(scratch.run(file), "check-failed");
    assertThat(plain("a.stderr.age")).isEqualTo("hush");
    assertThat(scratch.device.localRuns().rehearse(ScratchDevice.arrival(), file).toString())
        .doesNotContain("hush");
    assertNothingLeaked();
  }

  @Test
  void aDryRunFromAfarIsEncryptedAndDropsTheScriptsReplies() throws IOException {
    Receipt receipt =
        scratch.run(dryRun("echo hush > @@/data/conf; echo hush | tee $WPKG_OUTDIR/log"));

    assertThat(receipt.replies()).containsExactly("a.txt.age");
    assertThat(plain("a.txt.age")).contains("data/conf");
    assertThat(folder.resolve("data")).isEmptyDirectory();
    assertNothingLeaked();
  }

  @Test
  void cancellingADryRunStopsItsScriptAndLeaksNothing() throws IOException {
    Path file =
        dryRun("touch /wpkg/package/begun; for n in $(seq 400); do echo hush; sleep 0.05; done");
    CompletableFuture<Receipt> receipt =
        CompletableFuture.supplyAsync(
            () -> {
              try {
                return scratch.run(file);
              } catch (IOException e) {
                throw new UncheckedIOException(e);
              }
            });
    await()
        .atMost(Daemon.PATIENCE)
        .until(
            () -> !scratch.sh("find home/state/work -name begun 2> /dev/null || true").isEmpty());
    Job job = scratch.device.history().page(History.Filter.ALL, Long.MAX_VALUE, 1).get(0);

    assertThat(scratch.device.control().withdraw(job)).isFalse();
    scratch.device.control().cancel(job);
    scratch.device.control().endCancelled();

    ScratchDevice.assertFailed(receipt.join(), "cancelled");
    assertNothingLeaked();
  }

  private Path dryRun(String script) throws IOException {
    Path envelope = folder.resolve("envelope");
    DryRunEnvelope.wrap(
        scratch.pack(ScratchDevice.manifest("write:@@/data", script, tag)), envelope);
    return envelope;
  }

  @Test
  void aKeyThatCannotBeUsedRunsNothing() throws IOException {
    for (String value : List.of("", "age1short", scratch.sh("tail -1 key"))) {
      Receipt receipt = scratch.run("none", "echo hush", "%wpkg-reply-key: " + value);
      ScratchDevice.assertFailed(receipt, "bad-manifest", "%wpkg-reply-key");
      assertThat(receipt.error().message()).doesNotContain("AGE-SECRET");
    }
    assertNothingLeaked();
  }
}
