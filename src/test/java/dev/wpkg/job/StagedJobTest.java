package dev.wpkg.job;

import static dev.wpkg.job.ScratchDevice.assertFailed;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

/** Dialect 3's staged writes, on an overlay and on a copy. */
@ParameterizedClass(name = "overlay {0}")
@ValueSource(booleans = {true, false})
class StagedJobTest {
  private static final String APP = "write:@@/data/app";

  @Parameter boolean overlay;
  @TempDir Path scratch;
  private ScratchDevice device;
  private List<String> first;

  @BeforeEach
  void open() throws IOException {
    device =
        new ScratchDevice(scratch, "stage.overlay=" + overlay, "revert.jobs=3", "revert.size=1M");
    device.sh(
        "mkdir -p data/app/sub data/other; echo old > data/app/conf; echo kept > data/app/sub/file; echo secret > data/other/key");
    first = device.data();
  }

  @AfterEach
  void close() throws IOException {
    assertThat(
            device.sh(
                "find . -name '.wpkg-*' -o -path './home/state/stage' -o -path './home/state/work/*'"))
        .as("litter")
        .isEmpty();
    device.close();
  }

  @Test
  void nothingShowsUntilTheCommandsHaveSucceeded() throws IOException {
    var job =
        device.runUntilPaused(APP, "echo new > @@/data/app/conf; pause; false; echo unreached");
    assertThat(device.data()).isEqualTo(first);
    device.resume();
    assertFailed(job.join(), "script-failed");
    assertThat(device.data()).isEqualTo(first);
  }

  @Test
  void aGrantedFolderCanBeReplacedAndItsSiblingsStayUnseen() throws IOException {
    Receipt receipt =
        device.run(
            APP,
            "cd @@/data; ls -A; mkdir new; echo v2 > new/conf; mv app app.old; mv new app; rm -r app.old",
            "%wpkg-check: cat @@/data/app/conf; if touch @@/data/app/x; then exit 1; fi");
    assertThat(device.output(receipt)).isEqualTo("app\nv2");
    assertThat(receipt.changes())
        .extracting(change -> change.change() + " " + device.top.relativize(Path.of(change.path())))
        .containsExactly(
            "modified data/app/conf", "deleted data/app/sub", "deleted data/app/sub/file");
    assertThat(device.sh("cat home/state/diffs/" + receipt.job())).contains("-old\n+v2");
    device.output(device.revert(receipt));
    assertThat(device.data()).isEqualTo(first);
    assertFailed(device.revert(receipt), "cannot-revert");
  }

  @Test
  void aFileAndAMissingPathCanBeGranted() throws IOException {
    Receipt receipt =
        device.run(
            "write:@@/data/app/conf, write:@@/data/a/b/c, write:@@/data/unused/x",
            "sed -i s/old/new/ @@/data/app/conf; echo c > @@/data/a/b/c");
    device.output(receipt);
    assertThat(device.sh("cat data/app/conf data/a/b/c; ls data"))
        .isEqualTo("new\nc\na\napp\nother");
    device.output(device.revert(receipt));
    assertThat(device.data()).isEqualTo(first);
  }

  @Test
  void aWriteOutsideTheGrantsFailsTheWhole() throws IOException {
    for (String stray :
        List.of(
            "echo x > @@/data/stray",
            "chmod 777 @@/data",
            "rm -r @@/data/other",
            "ln @@/data/other/key @@/data/app/k; echo x >> @@/data/app/k",
            "mkdir -p ~/.ssh; echo k >> ~/.ssh/authorized_keys")) {
      for (String needs : List.of(APP, APP + ", read:@@/data")) {
        Receipt receipt = device.run(needs, "echo new > @@/data/app/conf; " + stray);
        assertThat(receipt.status()).as("%s: %s", stray, receipt).isEqualTo(Status.FAILED);
        assertThat(device.data()).isEqualTo(first);
      }
    }
    assertFailed(device.run(APP, "touch @@/data/stray"), "outside-grant", "data/stray");
  }

  @Test
  void wpkgsOwnFoldersCannotBeSeenOrCarriedOff() throws IOException {
    device.sh("mkdir deep");
    try (ScratchDevice inner =
        new ScratchDevice(
            scratch.resolve("deep/er"),
            "stage.overlay=" + overlay,
            "trust.unsigned-grants=write:" + device.top)) {
      inner.sh("echo token > home/etc/secret");
      String needs = "write:" + device.top.resolve("deep");
      assertThat(inner.output(inner.run(needs, "find @@/home -type f"))).isEmpty();
      inner.run(needs, "cd @@; mv home stolen; mkdir home");
      inner.run(needs, "cd @@/..; mv er stolen");
      assertThat(device.sh("find deep -name secret")).isEqualTo("deep/er/home/etc/secret");
    }
  }

  @Test
  void aLinkInThePlaceOfAGrantGainsItsHolderNothing() throws IOException {
    try (ScratchDevice narrow =
        new ScratchDevice(
            scratch.resolve("narrow"),
            "stage.overlay=" + overlay,
            "trust.unsigned-grants=write:" + device.top.resolve("data/app"))) {
      String needs = "write:" + device.top.resolve("data/app");
      narrow.output(narrow.run(needs, "cd " + device.top + "/data; rm -r app; ln -s other app"));
      assertFailed(narrow.run(needs, "true"), "grant-denied");
    }
  }

  @Test
  void whatOtherProgramsWriteIsKeptThroughAnUndo() throws IOException {
    var job =
        device.runUntilPaused(
            APP,
            "cd @@/data/app; echo new > conf; mkdir made; pause",
            "%wpkg-check: echo checking; until [ -e done ]; do sleep 0.02; done; false");
    device.sh("echo theirs > data/app/sub/file; echo early > data/app/log");
    device.resume();
    device.sh(
        "until [ -d data/app/made ]; do sleep 0.02; done; echo late > data/app/made/log; cd home/state/work/*/box/package; touch done");
    assertFailed(job.join(), "check-failed");
    assertThat(device.sh("cd data/app; cat conf sub/file log made/log"))
        .isEqualTo("old\ntheirs\nearly\nlate");
    assertThat(job.join().notes().toString()).contains("made stays");
  }

  @Test
  void aFileThatBothChangedIsAConflict() throws IOException {
    for (String other :
        List.of("echo theirs >> data/app/conf", "echo theirs > data/app/new", "rm data/app/conf")) {
      var job =
          device.runUntilPaused(APP, "cd @@/data/app; echo ours >> conf; echo ours > new; pause");
      device.sh(other);
      List<String> theirs = device.data();
      device.resume();
      assertFailed(job.join(), "conflict", "data/app/");
      assertThat(device.data()).isEqualTo(theirs);
      device.sh("rm -f data/app/new");
    }
  }

  @Test
  void aFileThatIsOpenForWritingIsNotReplaced() throws IOException {
    try (var unused =
        Files.newOutputStream(device.top.resolve("data/app/conf"), StandardOpenOption.APPEND)) {
      assertFailed(
          device.run(APP, "echo new > @@/data/app/conf"),
          "file-in-use",
          "java (process " + ProcessHandle.current().pid(),
          "%wpkg-stop");
      assertThat(device.run(APP, ": >> @@/data/app/conf").notes())
          .containsExactly("It has write grants, and changed nothing.");
    }
    assertThat(device.data()).isEqualTo(first);
  }

  @Test
  void aRevertRefusesFilesThatHaveChangedAndFreesTheId() throws IOException {
    Receipt one =
        device.run(APP, "echo one > @@/data/app/conf", "%wpkg-id: one", "%wpkg-sequence: app 5");
    Receipt two = device.run(APP, "echo two > @@/data/app/conf");
    assertFailed(device.revert(one), "conflict", "app/conf");
    device.output(device.run(device.pack("%wpkg-revert: " + two.sha256())));
    device.output(device.run(device.pack("%wpkg-revert: one")));
    assertThat(device.data()).isEqualTo(first);
    assertFailed(device.run(APP, "true", "%wpkg-sequence: app 4"), "old-sequence");
    device.output(device.run(APP, "true", "%wpkg-id: one"));
  }

  @Test
  void recordsAreKeptWithinTheirCountAndSize() throws IOException {
    List<Receipt> receipts = new ArrayList<>();
    for (int i = 0; i < 4; i++) {
      receipts.add(device.run(APP, "touch @@/data/app/" + i));
    }
    assertFailed(device.revert(receipts.get(0)), "cannot-revert");
    device.sh("head -c 2M /dev/urandom > data/app/large");
    assertThat(device.run(APP, "rm @@/data/app/large").notes().toString())
        .contains("cannot be reverted");
    device.output(device.revert(receipts.get(1)));
  }

  @Test
  void aDryRunShowsTheDiffAndChecksTheStage() throws IOException {
    var result =
        device
            .device
            .localRuns()
            .rehearse(
                ScratchDevice.arrival(),
                device.pack(
                    ScratchDevice.manifest(
                        APP,
                        "echo new > @@/data/app/conf",
                        "%wpkg-check: grep -q new @@/data/app/conf")));
    assertThat(result.receipt().status()).as("%s", result).isEqualTo(Status.SUCCEEDED);
    assertThat(result.diff()).contains("-old\n+new\n");
    assertThat(device.data()).isEqualTo(first);
  }

  @Test
  void theKeptDiffLeavesOutPrivateFiles() throws IOException {
    Receipt receipt = device.run(APP, "umask 077; echo hunter2 > @@/data/app/password");
    assertThat(device.sh("cat home/state/diffs/" + receipt.job()))
        .contains("app/password", "not shown")
        .doesNotContain("hunter2");
  }

  @Test
  void anUndoTakesADatabasesJournalWithIt() throws IOException {
    device.sh(
        "sqlite3 data/app/db 'pragma journal_mode=wal; create table t(x); insert into t values (1)'");
    var job =
        device.runUntilPaused(
            APP,
            "sqlite3 @@/data/app/db 'alter table t add y'; pause",
            "%wpkg-check: touch checking; until [ -e done ]; do sleep 0.02; done; false");
    device.resume();
    device.sh(
        "until ls home/state/work/*/box/package/checking 2> /dev/null; do sleep 0.02; done; sqlite3 data/app/db 'insert into t values (2, 2)' '.system kill -9 $PPID' || test -s data/app/db-wal; cd home/state/work/*/box/package; touch done");
    assertFailed(job.join(), "check-failed");
    assertThat(device.sh("sqlite3 data/app/db 'select * from t; pragma integrity_check'"))
        .isEqualTo("1\nok");
  }

  @Test
  void switchingALinkThatIsGrantedByNameIsNoSuccess() throws IOException {
    device.sh("ln -s app data/current");
    assertFailed(
        device.run("write:@@/data/current, write:@@/data/other", "ln -sfn other @@/data/current"),
        "outside-grant",
        "holds the link");
    device.output(device.run("write:@@/data", "ln -sfn other @@/data/current"));
    assertThat(device.sh("readlink data/current")).isEqualTo("other");
  }

  @Test
  void anUndoOfADeletedDatabaseRemovesItsSuccessorsJournalAndSavesWhatWasWritten()
      throws IOException {
    device.sh(
        "sqlite3 data/app/db 'pragma journal_mode=wal; create table t(x); insert into t values (1)'");
    var job =
        device.runUntilPaused(
            APP,
            "rm @@/data/app/db; echo new > @@/data/app/conf; pause",
            "%wpkg-check: touch checking; until [ -e done ]; do sleep 0.02; done; false");
    device.resume();
    device.sh(
        "until ls home/state/work/*/box/package/checking 2> /dev/null; do sleep 0.02; done; echo theirs >> data/app/conf; sqlite3 data/app/db 'pragma journal_mode=wal; create table u(x)' '.system kill -9 $PPID' || test -s data/app/db-wal; cd home/state/work/*/box/package; touch done");
    assertFailed(job.join(), "check-failed");
    assertThat(
            device.sh(
                "sqlite3 data/app/db 'select * from t'; cat data/app/conf home/state/overwritten/*/*-conf"))
        .isEqualTo("1\nold\nnew\ntheirs");
    assertThat(job.join().notes().toString()).contains("had written to");
  }
}
