package dev.wpkg.sandbox;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Home;
import dev.wpkg.testing.Fingerprint;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

class GrantsTest extends DeviceCase {
  @Test
  void readShowsPrivateFilesButAllowsNoChange() throws IOException {
    device.sh("echo hello > data/f; chmod 600 data/f");

    assertThat(device.output("cat ~/data/f; ! rm ~/data/f", "read:~/data", "read:~/missing"))
        .isEqualTo("hello");
  }

  @Test
  void secretsStayHiddenUnlessAGrantCoversThem() throws IOException {
    device.sh(
        "cd etc; echo open >motd; umask 077; echo hash >shadow; mkdir keys; echo key >keys/k");
    String script = "cd ~/etc; cat motd shadow keys/k; true";

    assertThat(device.output(script)).isEqualTo("open");
    assertThat(device.output(script, "read:~/data")).isEqualTo("open");
    assertThat(device.output(script, "write:~/etc/motd")).isEqualTo("open");
    assertThat(device.output(script, "write:~/etc/keys/new")).isEqualTo("open");
    assertThat(device.output(script, "read:~/etc/keys/k")).isEqualTo("open\nkey");
    assertThat(device.output(script, "write:~/etc/shadow")).isEqualTo("open\nhash");
    assertThat(device.output(script, "read:~/etc")).isEqualTo("open\nhash\nkey");
  }

  @Test
  void noGrantExposesOrMovesTheDaemonsFolders() throws IOException {
    device.sh("mkdir -p data/deep/home; ln -s data/deep/home link");
    device.home = Home.at(device.top.resolve("link"));
    device.nextJob();
    device.sh("echo secret > link/etc/token");
    String look = "find ~/data/deep/home -mindepth 2";

    assertThat(device.output(look, "read:~/data")).isEmpty();
    assertThat(device.output(look, "write:~/data")).isEmpty();
    assertThat(device.output(look, "read:~/data", "write:~/data/deep/home/new")).isEmpty();
    device.run(
        "cd ~/data; mv deep x; mv deep/home y; mv deep/home/etc z; rm -rf deep", "write:~/data");
    assertThat(device.home.etc().resolve("token")).hasContent("secret");
  }

  @Test
  void refusesWhatCannotBeGiven() throws Exception {
    device.sh("mkfifo data/pipe; touch data/file; mkdir links; ln -s ../home links/home");
    device.home = Home.at(device.top.resolve("links/home"));
    Map<String, String> reasons =
        Map.of(
            "read:~/home/state/x", "own folders",
            "write:~/home/etc", "own folders",
            "read:/proc/1", "its own /proc",
            "write:/dev/null", "its own /proc",
            "write:/sys/class", "cannot be undone",
            "write:/", "cannot be undone",
            "write:~/links", "covers the link",
            "write:~/data/pipe", "not a file or a folder",
            "write:~/data/file/below", "not a folder");

    reasons.forEach(
        (grant, reason) ->
            assertThatThrownBy(() -> device.sandbox().checkGrants(device.grants(grant)), grant)
                .isInstanceOf(Rejection.class)
                .hasMessageContaining(reason));
    device
        .sandbox()
        .checkGrants(device.grants("write:~/data/a/b", "read:/", "read:/sys", "network"));
  }

  @Test
  void onlyRootIsGrantedAFolderThatItsModeCloses() throws Exception {
    device.sh("chmod 555 data");
    List<Grant> grants = device.grants("write:~/data/new");

    if (Host.uid() == 0) {
      device.sandbox().checkGrants(grants);
      device.output("echo x > ~/data/new; chown 12:34 ~/data/new", "write:~/data/new");
      assertThat(device.sh("stat -c %u:%g data/new")).isEqualTo("12:34");
    } else {
      assertThatThrownBy(() -> device.sandbox().checkGrants(grants))
          .hasMessageContaining("may not write");
    }
  }

  @Test
  void aSingleFileCanBeEditedReplacedAndRemoved() throws IOException {
    device.sh(
        "echo one > etc/f; chmod 664 etc/f; echo other > etc/sibling; ln -s sibling etc/link");
    Path file = device.etc.resolve("f");
    String grant = "write:~/etc/f";

    device.output("sed -i s/one/two/ ~/etc/f", grant);
    assertThat(device.sh("cat etc/f; stat -c %a etc/f")).isEqualTo("two\n664");
    device.output("cd ~/etc; cat f link > f.new; mv f.new f", grant);
    assertThat(device.output("cat ~/etc/f", grant)).isEqualTo("two\nother");
    device.output("rm ~/etc/f", grant);
    assertThat(file).doesNotExist();
  }

  @Test
  void theSiblingsOfASingleFileStayAsTheyAre() throws IOException {
    device.sh("echo one > etc/f; echo other > etc/sibling; ln -s sibling etc/link");
    List<String> before = Fingerprint.of(device.etc);

    Outcome outcome =
        device.run("cd ~/etc; cp f f.bak; rm link sibling; echo x > sibling", "write:~/etc/f");

    assertThat(Fingerprint.of(device.etc)).isEqualTo(before);
    assertThat(outcome.stderr()).contains("f.bak was not kept");
  }

  @Test
  void aMissingPathCanBecomeAFileOrAFolder() throws IOException {
    String[] grants = {"write:~/data/a/b/file", "write:~/data/folder", "write:~/data/x/unused"};

    device.output(
        "cd ~/data; echo 1 > a/b/file; mkdir -p folder/sub; echo 2 > folder/sub/f", grants);

    assertThat(device.output("cd ~/data; cat a/b/file folder/sub/f", grants)).isEqualTo("1\n2");
    assertThat(device.sh("ls data")).isEqualTo("a\nfolder");
  }

  @Test
  void aLinkPlantedAtAGrantedNameOpensNothingForTheCheck() throws IOException {
    device.sh("mkdir outside; echo secret > outside/f");

    device.output("ln -s ~/outside ~/data/name", "write:~/data/name");

    assertThat(device.data.resolve("name")).isSymbolicLink();
    assertThat(device.run("cat ~/data/name/f", "write:~/data/name").stderr())
        .contains("No such file");
  }

  @Test
  void theNetworkGrantBringsTheResolversFileAndNoOther() throws IOException {
    device.sh(
        "echo nameserver > data/stub-resolv.conf; ln -s ../data/stub-resolv.conf etc/resolv.conf");
    assertThat(device.output("cat ~/etc/resolv.conf", "network")).isEqualTo("nameserver");

    device.sh("echo secret > home/etc/resolv.conf; ln -sf ~/home/etc/resolv.conf etc/resolv.conf");
    assertThat(device.output("cat ~/etc/resolv.conf; true", "network")).isEmpty();
  }

  @Test
  void hostRunsOutsideWithTheDaemonsEnvironmentInItsOwnSession() throws IOException {
    Outcome outcome =
        device.run(
            "echo $LC_ALL $WPKG_JOB > ~/data/f; cut -d' ' -f6 /proc/self/stat > ~/data/session;"
                + " echo a >/dev/stderr; echo b >/dev/stderr; echo out; exit 3",
            "host");

    assertThat(device.data.resolve("f"))
        .hasContent((System.getenv().getOrDefault("LC_ALL", "") + " j1").strip());
    assertThat(device.sh("cat data/session"))
        .isNotEqualTo(device.sh("cut -d' ' -f6 /proc/self/stat"));
    assertThat(outcome.exitCode()).isEqualTo(3);
    assertThat(outcome.stderr()).isEqualTo("a\nb\n");
    assertThat(device.workspace.stdout()).hasContent("out");
  }

  @Test
  void aHostChildMayOutliveTheJobAndDoesNotHoldIt() throws IOException {
    String time = Device.uniqueSleep();
    try {
      assertThat(device.output("sleep " + time + " & echo done", "host")).isEqualTo("done");
      assertThat(Device.processesWith(time)).hasSize(1);
    } finally {
      Device.processesWith(time).forEach(ProcessHandle::destroy);
    }
  }

  @Test
  void hostIsStillHeldToTimeAndOutput() throws IOException {
    String time = Device.uniqueSleep();
    device.set("limits.output=1K");
    assertThat(device.run("seq 5000; sleep 20", "host").ending()).isEqualTo(Ending.OUTPUT_LIMIT);

    device.nextJob();
    device.timeout = Duration.ofMillis(300);
    assertThat(device.run("sleep " + time + " & wait", "host").ending())
        .isEqualTo(Ending.TIMED_OUT);
    await().until(() -> Device.processesWith(time).isEmpty());
  }

  @Test
  void aHostScriptFinishesAfterTheDaemonHasStopped() throws IOException {
    Sandbox sandbox = device.sandbox();
    Launch launch = device.launch("echo a; sleep 0.5; echo b; touch ~/data/done", "host");

    sandbox.run(launch, (error, bytes, length) -> sandbox.cancelAll());

    await().untilAsserted(() -> assertThat(device.data.resolve("done")).exists());
  }
}
