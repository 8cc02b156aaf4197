package dev.wpkg.faults;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A daemon on a small tmpfs, in a mount namespace of its own, whose disk fills at each stage. */
class FullDiskIT {
  @TempDir static Path shared;
  private static Process namespace;
  private static Daemon daemon;

  /** The small disk as the daemon names it, and as this process reaches it. */
  private static Path inside;

  private static Path outside;

  @TempDir Path folder;

  @BeforeAll
  static void start() throws IOException {
    inside = Files.createDirectory(shared.resolve("disk"));
    boolean root = Host.uid() == 0;
    namespace =
        Shell.builder(
                "unshare",
                root ? "-m" : "-rm",
                "sh",
                "-c",
                "mount -t tmpfs -o size=40m none $0 && mkdir $0/data && exec sleep 900",
                inside)
            .start();
    outside = Path.of("/proc/" + namespace.pid() + "/root" + inside);
    await().until(() -> Files.exists(outside.resolve("data")));
    String enter =
        "exec nsenter -t "
            + namespace.pid()
            + (root ? " -m" : " -U -m --preserve-credentials")
            + " \"$0\" serve --home "
            + inside.resolve("home");
    Path home =
        Files.createSymbolicLink(
            shared.resolve("home"), Files.createDirectory(outside.resolve("home")));
    daemon =
        new Daemon(
                home,
                "limits.keep-free=8M",
                "trust.unsigned-grants=write:" + inside.resolve("data"))
            .launchedBy("sh", "-c", enter, Wpkg.LAUNCHER)
            .start();
  }

  @AfterAll
  static void stop() {
    daemon.close();
    namespace.destroyForcibly();
  }

  @AfterEach
  void withRoomAgainTheNextPackageRuns() throws IOException {
    Shell.sh(outside, "rm -f filler data/*").ok();
    assertThat(daemon.run(Packages.script(folder.resolve("next.wpk"), "echo fine")).status())
        .isEqualTo(Status.SUCCEEDED);
    daemon.until("there is no litter", () -> daemon.litter().isEmpty());
  }

  private static void fill() {
    assertThat(Shell.sh(outside, "head -c 50M /dev/zero >> filler").err())
        .contains("No space left");
  }

  private Path writing(String name, String script) throws IOException {
    return Packages.script(
        folder.resolve(name + ".wpk"),
        "cd " + inside.resolve("data") + "; " + script,
        "%wpkg-needs: write:" + inside.resolve("data"));
  }

  @Test
  void duringAnUploadTheClientIsToldAndAReceiptSaysSo() throws IOException {
    Senders senders = new Senders(daemon, folder);
    Path big = Packages.large(folder.resolve("big"), 35_000_000);
    for (String way : List.of("ftp", "http", "sftp", "scp")) {
      assertThat(senders.send(way, Files.createLink(folder.resolve(way + ".wpk"), big)).exitCode())
          .as(way)
          .isNotZero();
      assertThat(daemon.receipt(way).error().code()).as(way).isEqualTo("disk-full");
    }
    assertThat(senders.send("rsync", Files.createLink(folder.resolve("rsync.wpk"), big)).exitCode())
        .isNotZero();
  }

  @Test
  void duringUnpackingThePackageIsRejected() throws IOException {
    Path source = Packages.folder(folder.resolve("x"), "echo ran");
    Files.write(source.resolve("payload"), "x".repeat(60_000_000).getBytes(UTF_8));
    assertThat(daemon.run(Packages.tar(source, folder.resolve("unpack.wpk"))).error().code())
        .isEqualTo("disk-full");
  }

  @Test
  void withNoRoomForTheUndoNothingRuns() throws IOException {
    Shell.sh(outside, "head -c 20M /dev/urandom > data/big").ok();
    assertThat(daemon.run(writing("undo", "rm big")).error().code()).isEqualTo("no-room-for-undo");
    assertThat(outside.resolve("data/big")).exists();
  }

  @Test
  void aScriptThatFillsItIsUndone() throws IOException {
    Files.writeString(outside.resolve("data/setting"), "old");
    Receipt receipt =
        daemon.run(writing("greedy", "set -e; echo new > setting; head -c 50M /dev/zero > hoard"));
    assertThat(receipt.rolledBack()).isTrue();
    assertThat(Folders.list(outside.resolve("data")))
        .singleElement()
        .satisfies(file -> assertThat(file).hasContent("old"));
  }

  @Test
  void whenAnotherProgramFillsItDuringAJobTheJobIsStillUndoneAndAnswered() throws IOException {
    daemon.stop();
    daemon.start();
    Files.writeString(outside.resolve("data/setting"), "old");
    daemon.drop(
        writing("squeezed", "rm setting; echo half; until [ -e go ]; do sleep 0.05; done; exit 1"));
    daemon.until("the change is made", () -> !Files.exists(outside.resolve("data/setting")));
    fill();
    Files.createFile(outside.resolve("data/go"));
    assertThat(daemon.receipt("squeezed").rolledBack()).isTrue();
    assertThat(outside.resolve("data/setting")).hasContent("old");
  }

  @Test
  void theDaemonStartsOnAFullDiskAndRefusesWithAReceipt() throws IOException {
    daemon.stop();
    daemon.start().stop();
    fill();
    daemon.start();
    assertThat(
            Shell.run(
                    "curl",
                    "-sS",
                    "-T",
                    Packages.script(folder.resolve("late.wpk"), "true"),
                    daemon.ftp() + "/in/")
                .exitCode())
        .isNotZero();
    assertThat(daemon.receipt("late").error().code()).isEqualTo("disk-full");
  }
}
