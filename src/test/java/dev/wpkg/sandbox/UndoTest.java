package dev.wpkg.sandbox;

import static dev.wpkg.sandbox.Change.Kind.CREATED;
import static dev.wpkg.sandbox.Change.Kind.DELETED;
import static dev.wpkg.sandbox.Change.Kind.MODIFIED;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.format.Rejection;
import dev.wpkg.sandbox.undo.Snapshot;
import dev.wpkg.settings.Home;
import dev.wpkg.testing.Fingerprint;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;

class UndoTest extends DeviceCase {
  @Test
  void listsWhatChangedAndLeavesTheRestUntouched() throws Exception {
    device.sh("cd data; mkdir -m 555 same; echo 1 >edited; echo 2 >gone; echo 3 >kept");
    String identity = "stat -c '%i %z' data/kept data/same; stat -c %i data/edited";
    String before = device.sh(identity);
    Undo undo = device.record("data");

    device.output("cd ~/data; echo x >>edited; rm gone; mkdir new; touch new/f", "write:~/data");

    assertThat(undo.changes())
        .containsExactly(
            change("edited", MODIFIED),
            change("gone", DELETED),
            change("new", CREATED),
            change("new/f", CREATED));
    Undo.open(device.undoFolder()).orElseThrow().restore();
    assertThat(undo.changes()).isEmpty();
    assertThat(device.sh(identity)).isEqualTo(before);
  }

  @Test
  void restoresSingleFilesAndRemovesWhatDidNotExist() throws Exception {
    device.sh("cd data; echo 1 >file; ln file alias; echo 2 >removed; echo 3 >turned");

    assertUndone(
        "cd ~/data; sed -i s/1/x/ file; rm removed turned; mkdir turned a/b/c; touch a/b/c/f turned/f",
        "data/file",
        "data/removed",
        "data/turned",
        "data/a/b/c");
  }

  @Test
  void keepsHardLinksThatLeaveTheGrant() throws Exception {
    device.sh("cd data; mkdir in; echo 1 >in/a; ln in/a in/b; ln in/a outside");

    assertUndone("cd ~/data/in; echo more >>b; rm a", "data/in");
  }

  @Test
  void neverFollowsAPlantedLink() throws Exception {
    device.sh(
        "cd data; mkdir -p in/d out; echo 1 >in/d/f; echo 2 >in/g; echo v >out/f; echo w >out/g");

    assertUndone("cd ~/data/in; rm -r d g; ln -s ../out d; ln -s ../out/g g", "data/in");
  }

  @Test
  void removesATreeThatIsClosedAndDeeperThanAPath() throws Exception {
    assertUndone(
        "cd ~/data; perl -e 'for (1..600) { mkdir q(0123456789); chdir q(0123456789) }'; chmod 0 0* .",
        "data");
  }

  @Test
  void leavesTheDaemonsFoldersOut() throws Exception {
    device.home = Home.at(device.data.resolve("home"));
    device.nextJob();
    Undo undo = device.record("data");

    device.sh("echo receipt > data/home/out/r; touch data/new");

    assertThat(undo.changes()).containsExactly(change("new", CREATED));
    undo.restore();
    assertThat(device.home.outbox().resolve("r")).exists();
  }

  @Test
  void withoutRoomTheJobIsRejectedAndNothingIsLeft() throws IOException {
    device.sh("seq 1000 > data/f");

    assertThatThrownBy(
            () ->
                Undo.record(device.undoFolder(), List.of(device.data), device.home, Long.MAX_VALUE))
        .isInstanceOfSatisfying(
            Rejection.class, e -> assertThat(e.code()).isEqualTo("no-room-for-undo"));
    assertThat(device.undoFolder()).doesNotExist();
  }

  @Test
  void aTreeTooDeepToRecordIsRejected() throws IOException {
    device.sh("mkdir -p data/" + "d/".repeat(Snapshot.DEEPEST + 1));

    assertThatThrownBy(() -> device.record("data")).hasMessageContaining("folders deep");
    assertThat(device.undoFolder()).doesNotExist();
  }

  @Test
  void anUnfinishedOrDiscardedRecordDoesNotOpen() throws Exception {
    device.record("data");
    Files.move(device.undoFolder().resolve("index"), device.undoFolder().resolve("index.part"));
    assertThat(Undo.open(device.undoFolder())).isEmpty();

    device.record("data").discard();
    assertThat(device.undoFolder()).doesNotExist();
  }

  @Test
  void aRehearsalShowsADiffAndLeavesTheDeviceAlone() throws Exception {
    device.sh("cd data; mkdir d; seq 3 >d/text; echo x >d/tool; ln -s a d/link; echo old >single");
    List<String> before = Fingerprint.of(device.data);
    String[] grants = {"write:~/data/d", "write:~/data/single", "write:~/data/new/sub"};
    List<Path> paths = device.paths("data/d", "data/single", "data/new/sub");

    try (Rehearsal rehearsal = Rehearsal.prepare(device.undoFolder(), paths, device.home, 0)) {
      device.standIns = rehearsal.standIns();
      device.output(
          "cd ~/data; sed -i s/2/two/ d/text; chmod 755 d/tool; ln -sf b d/link; rm single;"
              + " mkdir new/sub; printf '\\0' >new/sub/bin",
          grants);

      assertThat(device.output("cd ~/data; ls . new/sub | xargs", grants))
          .isEqualTo(".: d new new/sub: bin");
      assertThat(rehearsal.changes())
          .contains(change("single", DELETED), change("new/sub/bin", CREATED));
      assertThat(rehearsal.diff().replace(device.data.toString(), ""))
          .contains("--- a/d/text\n+++ b/d/text\n@@ -1,3 +1,3 @@\n 1\n-2\n+two\n 3\n")
          .contains("old mode 0644\nnew mode 0755", "old link to a\nnew link to b")
          .contains("+++ /dev/null", "-old", "Binary files /dev/null and b/new/sub/bin differ");
    }
    assertThat(Fingerprint.of(device.data)).isEqualTo(before);
    assertThat(device.undoFolder()).doesNotExist();
  }

  @Test
  void theDiffIsBounded() throws Exception {
    try (Rehearsal rehearsal =
        Rehearsal.prepare(device.undoFolder(), List.of(device.data), device.home, 0)) {
      device.standIns = rehearsal.standIns();
      device.output(
          "cd ~/data; seq 200000 >0; for i in $(seq 60); do seq 4900 >$i; done", "write:~/data");

      assertThat(rehearsal.diff())
          .contains("Large files", "more changes")
          .hasSizeLessThan(1_200_000);
    }
  }

  private void assertUndone(String script, String... paths) throws Exception {
    List<String> before = Fingerprint.of(device.data);
    Undo undo = device.record(paths);
    device.output(
        script, Arrays.stream(paths).map(path -> "write:~/" + path).toArray(String[]::new));
    assertThat(undo.changes()).isNotEmpty();

    undo.restore();

    assertThat(Fingerprint.of(device.data)).isEqualTo(before);
  }

  private Change change(String name, Change.Kind kind) {
    return new Change(device.data.resolve(name), kind);
  }
}
