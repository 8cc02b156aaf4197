package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Cancel, confirm and revert against a daemon: by the commands, by the API, and by a signed
 * package.
 */
class JobControlIT {
  @TempDir Path scratch;
  private Path data;
  private Daemon daemon;

  @BeforeEach
  void start() throws IOException {
    data = Files.createDirectory(scratch.toRealPath().resolve("data"));
    daemon =
        Daemon.start(
            scratch.resolve("home"),
            "ftp.port=off",
            "ssh.port=off",
            "trust.unsigned-grants=host, write:" + data);
  }

  @AfterEach
  void stop() {
    daemon.close();
  }

  private Path source(String script, String... tags) throws IOException {
    Path folder = Files.createTempDirectory(scratch, "source");
    Files.writeString(
        folder.resolve("wpkg.pif"),
        ScratchDevice.manifest("write:" + data, "cd " + data + "; " + script, tags));
    return folder;
  }

  private void send(String stem, String script, String... tags) throws IOException {
    daemon.drop(Packages.tar(source(script, tags), scratch.resolve(stem + ".wpk")));
    daemon.logged(stem + ".wpk: received");
  }

  private Json post(String path) throws IOException {
    return Shell.run(
            "curl",
            "-sS",
            "-XPOST",
            "-H",
            "Authorization: Bearer " + Daemon.TOKEN,
            "http://127.0.0.1:" + daemon.port("http") + "/api/jobs/" + path)
        .ok()
        .json();
  }

  @Test
  void aCancelledJobInTheQueueIsAnsweredAtOnceAndNeverRuns() throws IOException {
    daemon.drop(Packages.script(scratch.resolve("slow.wpk"), "sleep 600", "%wpkg-needs: host"));
    daemon.logged("slow.wpk: running");
    send("queued", "touch ran");
    assertThat(daemon.wpkg("cancel", "queued.wpk").ok().out()).contains("interrupted", "cancelled");
    assertThat(daemon.receipt("queued").sha256())
        .isEqualTo(Digests.sha256(scratch.resolve("queued.wpk")));
    String slow = daemon.jobs().get(0).text("job");
    assertThat(post(slow + "/cancel?if=queued").text("code")).isEqualTo("wrong-state");
    assertThat(Receipt.parse(post(slow + "/cancel?wait=1m").toString()).error().code())
        .isEqualTo("cancelled");

    send("after", "touch after");
    assertThat(daemon.receipt("after").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(Folders.list(data)).containsExactly(data.resolve("after"));
    assertThat(daemon.log().split("queued.wpk: interrupted", -1)).hasSize(2);
    assertThat(daemon.litter()).isEmpty();
    assertThat(daemon.wpkg("cancel", "after").err()).contains("already ended", "wpkg revert");
  }

  @Test
  void anUnconfirmedChangeIsUndoneIfTheDaemonDies() throws IOException {
    send("kept", "touch kept", "%wpkg-confirm: 5m");
    daemon.logged("kept.wpk: waiting");
    daemon.wpkg("confirm", "kept").ok();
    send("lost", "touch lost", "%wpkg-confirm: 5m");
    daemon.logged("lost.wpk: waiting");
    assertThat(data.resolve("lost")).exists();
    daemon.kill();
    assertThat(daemon.wpkg("confirm", "lost").exitCode())
        .as("nobody is left to keep it")
        .isEqualTo(1);
    assertThat(daemon.start().receipt("lost").error().code()).isEqualTo("not-confirmed");
    assertThat(Folders.list(data)).containsExactly(data.resolve("kept"));
  }

  @Test
  void aSignersJobIsRevertedOnlyByAKeyWithItsGrantsOrOnTheDevice() throws IOException {
    Path ops = Packages.key(scratch.resolve("ops"));
    Path reader = Packages.key(scratch.resolve("reader"));
    daemon.trust(ops, "write:" + data);
    daemon.trust(reader, "read:" + data);
    Path change = scratch.resolve("change.wpk");
    Wpkg.run("pack", source("touch made", "%wpkg-id: change"), "-o", change, "--key", ops).ok();
    String job = daemon.run(change).job();
    assertThat(daemon.state().resolve("diffs").resolve(job))
        .as("it lies in a private folder")
        .content()
        .contains("not shown");
    Path revert = Files.createDirectory(scratch.resolve("revert"));
    Files.writeString(revert.resolve("wpkg.pif"), "%wpkg-revert: change\n");

    assertThat(Receipt.parse(post(job + "/revert?wait=1m").toString()).error().message())
        .contains("only a signed package");
    Wpkg.run("pack", revert, "-o", revert + ".wpk", "--key", reader).ok();
    assertThat(daemon.run(Path.of(revert + ".wpk")).error().code()).isEqualTo("grant-denied");
    assertThat(data.resolve("made")).exists();
    Wpkg.run("pack", revert, "-o", revert + ".wpk", "--key", ops).ok();
    assertThat(daemon.run(Path.of(revert + ".wpk")).status()).isEqualTo(Status.SUCCEEDED);
    assertThat(data).isEmptyDirectory();

    assertThat(daemon.run(change).status()).isEqualTo(Status.SUCCEEDED);
    daemon.wpkg("revert", "change.wpk").ok();
    assertThat(data).isEmptyDirectory();
  }
}
