package dev.wpkg.daemon;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class LifecycleIT {
  @TempDir Path folder;

  @Test
  void aKilledDaemonsJobIsInterruptedAndItsQueueRunsInOrder() throws IOException {
    Path data = Files.createDirectory(folder.resolve("data"));
    Files.writeString(data.resolve("file"), "before");
    String needs = "%wpkg-needs: write:" + data;
    try (Daemon daemon =
        Daemon.start(folder.resolve("home"), "trust.unsigned-grants=write:" + data)) {
      daemon.drop(
          Packages.script(
              folder.resolve("cut.wpk"),
              "echo half; echo after > " + data + "/file; sleep 100",
              needs));
      daemon.until(
          "the change is made", () -> Files.readString(data.resolve("file")).equals("after\n"));
      for (String name : List.of("c", "a", "b")) {
        daemon.drop(
            Packages.script(
                folder.resolve(name + ".wpk"), "printf " + name + " >> " + data + "/file", needs));
      }
      daemon.logged("b.wpk: received");
      daemon.kill();
      daemon.drop(
          Packages.script(folder.resolve("offline.wpk"), "printf d >> " + data + "/file", needs));
      daemon.start().receipt("offline");

      Receipt cut = daemon.receipt("cut");
      assertThat(cut.status()).isEqualTo(Status.INTERRUPTED);
      assertThat(cut.rolledBack()).isTrue();
      assertThat(data.resolve("file")).hasContent("beforecabd");
      assertThat(daemon.log()).containsOnlyOnce("cut.wpk: running");
      assertThat(daemon.litter()).isEmpty();
    }
  }

  @Test
  void sigtermEndsTheRunningJobKeepsTheQueueAndExitsWithZero() throws IOException {
    try (Daemon daemon = Daemon.start(folder.resolve("home"), "jobs.shutdown-grace=200ms")) {
      daemon.drop(Packages.script(folder.resolve("long.wpk"), "sleep 100"));
      daemon.drop(Packages.script(folder.resolve("queued.wpk"), "echo later"));
      daemon.logged("long.wpk: running");
      daemon.logged("queued.wpk: received");
      assertThat(daemon.stop()).isZero();
      assertThat(Folders.list(daemon.outbox()))
          .map(Folders::name)
          .containsExactly("long.receipt.json");
      assertThat(daemon.receipt("long").status()).isEqualTo(Status.INTERRUPTED);
      assertThat(daemon.log()).doesNotContain("error", "warning");
      assertThat(daemon.wpkg("status").exitCode()).isEqualTo(1);
      assertThat(daemon.start().receipt("queued").status()).isEqualTo(Status.SUCCEEDED);
    }
  }

  @Test
  void commandsWorkBesideTheDaemonAndASecondDaemonIsRefused() throws IOException {
    try (Daemon daemon = Daemon.start(folder.resolve("home"))) {
      daemon.drop(Packages.script(folder.resolve("first.wpk"), "sleep 3"));
      daemon.logged("first.wpk: running");
      Receipt beside =
          Receipt.parse(
              daemon
                  .wpkg("run", "--json", Packages.script(folder.resolve("beside.wpk"), "echo hi"))
                  .ok()
                  .out());
      assertThat(beside.finishedAt()).isAfter(daemon.receipt("first").finishedAt());
      assertThat(daemon.jobs()).map(job -> job.text("source")).containsExactly("inbox", "run");

      Shell.Result second = daemon.wpkg("serve");
      assertThat(second.exitCode()).isEqualTo(2);
      assertThat(second.err()).contains("another daemon");
      assertThat(daemon.wpkg("status").ok().out())
          .contains("the daemon is running", "ftp://127.0.0.1:" + daemon.port("ftp"));
      assertThat(daemon.wpkg("doctor", "--json").ok().json().flag("ok")).isTrue();
    }
  }

  @Test
  void aKilledRunCommandIsUndoneBeforeTheNextJob() throws IOException {
    Path data = Files.createDirectory(folder.resolve("data"));
    try (Daemon daemon =
        Daemon.start(folder.resolve("home"), "trust.unsigned-grants=write:" + data)) {
      Path file =
          Packages.script(
              folder.resolve("cut.wpk"),
              "touch " + data + "/half; sleep 100",
              "%wpkg-needs: write:" + data);
      Process run = Wpkg.builder("run", file, "--home", daemon.home()).start();
      daemon.until("the change is made", () -> Files.exists(data.resolve("half")));
      run.destroyForcibly().onExit().join();
      daemon.run(
          Packages.script(
              folder.resolve("next.wpk"),
              "echo [$(ls " + data + ")]",
              "%wpkg-needs: read:" + data));
      assertThat(daemon.reply("next.txt")).isEqualTo("[]\n");
      assertThat(daemon.receipt("cut").status()).isEqualTo(Status.INTERRUPTED);
    }
  }

  @Test
  void parallelJobsOverlapButOneThatChangesTheDeviceRunsAlone() throws IOException {
    Path data = Files.createDirectory(folder.resolve("data"));
    try (Daemon daemon =
        Daemon.start(
            folder.resolve("home"), "jobs.parallel=3", "trust.unsigned-grants=write:" + data)) {
      for (String name : List.of("one", "two")) {
        daemon.drop(
            Packages.script(
                folder.resolve(name + ".wpk"),
                "until [ -e " + data + "/go ]; do sleep 0.05; done",
                "%wpkg-needs: read:" + data,
                "%wpkg-timeout: 90s"));
        daemon.logged(name + ".wpk: running");
      }
      daemon.drop(
          Packages.script(folder.resolve("writer.wpk"), "true", "%wpkg-needs: write:" + data));
      daemon.drop(Packages.script(folder.resolve("last.wpk"), "true"));
      daemon.logged("writer.wpk: unpacked");
      Files.createFile(data.resolve("go"));
      daemon.logged("last.wpk: succeeded");
      assertThat(daemon.log())
          .containsSubsequence(
              "one.wpk: succeeded",
              "writer.wpk: running",
              "writer.wpk: succeeded",
              "last.wpk: running")
          .containsSubsequence("two.wpk: succeeded", "writer.wpk: running");
    }
  }

  @Test
  void aPackageRestartsTheDaemonIntoNewSettingsAndStillGetsItsReceipt() throws IOException {
    try (Daemon daemon = Daemon.start(folder.resolve("home"), "trust.unsigned-grants=host")) {
      daemon.drop(
          Packages.script(
              folder.resolve("rename.wpk"),
              "echo device.id=renamed >> $WPKG_HOME/etc/wpkg.properties; WPKG_NO_BUILD=1 '"
                  + Wpkg.LAUNCHER
                  + "' restart; sleep 0.5",
              "%wpkg-needs: host"));
      daemon.drop(Packages.script(folder.resolve("next.wpk"), "true"));
      assertThat(daemon.receipt("rename").status()).isEqualTo(Status.SUCCEEDED);
      assertThat(daemon.receipt("next").device()).isEqualTo("renamed");
      assertThat(daemon.stop()).isZero();
    }
  }

  @Test
  void aHostScriptThatOutlivesTheDaemonKeepsItsFolderAndRunsAlone() throws IOException {
    try (Daemon daemon = Daemon.start(folder.resolve("home"), "trust.unsigned-grants=host")) {
      daemon.drop(
          Packages.script(
              folder.resolve("slow.wpk"),
              "touch "
                  + folder
                  + "/began; for n in $(seq 900); do [ -e "
                  + folder
                  + "/go ] && break; sleep 0.1; done; cp wpkg.pif "
                  + folder,
              "%wpkg-needs: host"));
      daemon.until("it has begun", () -> Files.exists(folder.resolve("began")));
      daemon.kill();
      daemon.drop(
          Packages.script(
              folder.resolve("next.wpk"), "test -e " + folder + "/wpkg.pif", "%wpkg-needs: host"));
      daemon.launch();
      daemon.logged("waiting until its script has ended");
      Files.createFile(folder.resolve("go"));
      assertThat(daemon.receipt("next").status()).isEqualTo(Status.SUCCEEDED);
      assertThat(daemon.receipt("slow").status()).isEqualTo(Status.INTERRUPTED);
    }
  }

  @Test
  void whatAHostScriptLeftMountedIsNotErasedAndDoesNotStopARestart() throws IOException {
    Path partition = Files.createDirectory(folder.resolve("partition"));
    Files.writeString(partition.resolve("precious"), "kept");
    try (Daemon daemon =
        new Daemon(folder.resolve("home"), "trust.unsigned-grants=host")
            .launchedBy("unshare", Host.uid() == 0 ? "-m" : "-rm", Wpkg.LAUNCHER)
            .start()) {
      assertThat(
              daemon
                  .run(
                      Packages.script(
                          folder.resolve("mounts.wpk"),
                          "mkdir 'a b' && mount --bind " + partition + " 'a b' && exit 7",
                          "%wpkg-needs: host"))
                  .exitCode())
          .isEqualTo(7);
      daemon.wpkg("restart").ok();
      daemon.logged("restarting");
      assertThat(daemon.run(Packages.example("hello", folder)).status())
          .isEqualTo(Status.SUCCEEDED);
      assertThat(daemon.log()).contains("something is mounted in");
      assertThat(partition.resolve("precious")).hasContent("kept");
    }
  }

  @Test
  void aTruncatedUploadWithdrawsTheOldReceiptAndIsRejectedAcrossARestart() throws IOException {
    try (Daemon daemon = Daemon.start(folder.resolve("home"), "uploads.settle=1h")) {
      daemon.run(Packages.large(folder.resolve("x.wpk"), 50_000));
      Shell.sh(folder, "head -c 9000 x.wpk | curl -sS -T - $1/in/x.wpk", daemon.ftp()).ok();
      assertThat(daemon.outbox().resolve("x.receipt.json")).doesNotExist();
      daemon.stop();
      assertThat(daemon.set("uploads.settle=100ms").start().receipt("x").error().code())
          .isEqualTo("truncated");
    }
  }

  @Test
  void aPortInUseIsReportedAndTheOtherTransportsRun() throws IOException {
    try (ServerSocket taken = new ServerSocket(0, 1, InetAddress.getLoopbackAddress());
        Daemon daemon = Daemon.start(folder.resolve("home"), "ftp.port=" + taken.getLocalPort())) {
      assertThat(daemon.wpkg("status").ok().out())
          .containsPattern("ftp +failed .*Address already in use.*ftp.port");
      assertThat(daemon.run(Packages.example("hello", folder)).status())
          .isEqualTo(Status.SUCCEEDED);
    }
  }

  @Test
  void aDamagedJournalStopsTheDaemonWithAdvice() throws IOException {
    Files.writeString(
        Files.createDirectories(folder.resolve("state")).resolve("journal.db"),
        "rubbish ".repeat(1000));
    Shell.Result result = Wpkg.run("serve", "--home", folder);
    assertThat(result.exitCode()).isEqualTo(1);
    assertThat(result.err()).contains("is damaged", "Restore it");
  }

  @Test
  void afterARebootTheOutboxIsWholeAgainButDeletedRepliesStayDeleted() throws IOException {
    Path boot = Files.writeString(folder.resolve("boot_id"), "first");
    try (Daemon daemon = Daemon.start(folder.resolve("home"), "reboot.boot-id-file=" + boot)) {
      daemon.run(
          Packages.script(folder.resolve("a.wpk"), "echo kept; echo x > $WPKG_OUTDIR/fetched"));
      Files.delete(daemon.outbox().resolve("fetched"));
      daemon.stop();
      Shell.sh(daemon.outbox(), "rm a.txt; : > a.receipt.json; echo second > $1", boot).ok();
      assertThat(daemon.start().receipt("a").status()).isEqualTo(Status.SUCCEEDED);
      assertThat(Folders.list(daemon.outbox()))
          .map(Folders::name)
          .containsExactly("a.receipt.json", "a.txt");
    }
  }
}
