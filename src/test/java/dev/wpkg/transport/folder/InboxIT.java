package dev.wpkg.transport.folder;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.OpenSsh;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class InboxIT {
  @TempDir static Path shared;
  private static Daemon daemon;
  @TempDir Path folder;

  @BeforeAll
  static void start() throws IOException {
    // No rescan comes to the rescue: every arrival here must be an event.
    daemon =
        new Daemon(
                shared.resolve("home"),
                "uploads.settle=3s",
                "inbox.rescan=1h",
                "limits.unpacked=8M",
                "limits.package=4M",
                "limits.entries=50",
                "limits.replies=1M")
            .env("LC_ALL", "C")
            .start();
  }

  @AfterAll
  static void stop() {
    daemon.close();
  }

  @AfterEach
  void leavesNoLitter() {
    daemon.until("there is no litter", () -> daemon.litter().isEmpty());
  }

  private static long arrivals(String name) {
    return daemon
        .log()
        .lines()
        .filter(line -> line.endsWith(" " + name + ": received by inbox"))
        .count();
  }

  @Test
  void aReceiptDescribesTheArrival() throws IOException {
    Path file = Packages.script(folder.resolve("plain.wpk"), "echo $WPKG_JOB $WPKG_DEVICE_ID");
    Receipt receipt = daemon.run(file);
    Json json = Json.parse(daemon.reply("plain.receipt.json"));
    assertThat(json.names())
        .contains(
            "format",
            "job",
            "device",
            "package",
            "sha256",
            "source",
            "signer",
            "status",
            "exitCode",
            "error",
            "replies",
            "receivedAt",
            "finishedAt");
    assertThat(List.of(json.text("status"), json.text("source"), json.text("package")))
        .containsExactly("succeeded", "inbox", "plain.wpk");
    assertThat(Shell.run("sha256sum", file).out()).startsWith(receipt.sha256());
    assertThat(daemon.reply("plain.txt")).isEqualTo(receipt.job() + " test-device\n");
  }

  @Test
  void aFailedJobCarriesItsExitCodeAndTheEndOfItsErrors() throws IOException {
    Receipt receipt =
        daemon.run(
            Packages.script(
                folder.resolve("fails.wpk"), "echo so far; echo no such sensor >&2; exit 7"));
    assertThat(receipt.status()).isEqualTo(Status.FAILED);
    assertThat(receipt.exitCode()).isEqualTo(7);
    assertThat(receipt.stderr()).contains("no such sensor");
    assertThat(daemon.reply("fails.txt")).isEqualTo("so far\n");
  }

  @Test
  void aJobThatHangsTimesOut() throws IOException {
    assertThat(
            daemon
                .run(
                    Packages.script(
                        folder.resolve("hangs.wpk"), "sleep 60", "%wpkg-timeout: 300ms"))
                .status())
        .isEqualTo(Status.TIMED_OUT);
  }

  @ParameterizedTest
  @CsvSource({"ascii,txt", "vcf,vcf", "vmg,vmg", "vnt,vnt", "vcs,vcs", "html,html", "tgz,tgz"})
  void theFormatNamesTheReply(String format, String extension) throws IOException {
    assertThat(
            daemon
                .run(
                    Packages.script(
                        folder.resolve("typed.wpk"), "echo text", "%wpkg-format: " + format))
                .replies())
        .first()
        .isEqualTo("typed." + extension);
  }

  @Test
  void aSlowCopyWithAnOldTimeRunsOnceWhenWhole() throws IOException {
    Path file = Packages.large(folder.resolve("slow.wpk"), 300_000);
    // The first pause, with the file open, is longer than uploads.settle; the second has it closed.
    Shell.sh(
            daemon.inbox(),
            "{ head -c 1000 $1; touch -d 2001-01-01 slow.wpk; sleep 4; head -c 9000 $1 | tail -c 8000; } > slow.wpk; sleep 0.5; tail -c +9001 $1 >> slow.wpk",
            file)
        .ok();
    assertThat(daemon.receipt("slow").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(arrivals("slow.wpk")).isEqualTo(1);
  }

  @Test
  void aCopyThatStaysUnfinishedIsRejectedAsTruncated() throws IOException {
    Shell.sh(
            daemon.inbox(),
            "head -c 5000 $1 > abandoned.wpk",
            Packages.large(folder.resolve("a.wpk"), 50_000))
        .ok();
    assertThat(daemon.receipt("abandoned").error().code()).isEqualTo("truncated");
  }

  @Test
  void aTemporaryNameDoesNotRunAndItsRenameDoes() throws IOException {
    Path file = Packages.script(folder.resolve("x.wpk"), "echo hi");
    Shell.sh(
            daemon.inbox(),
            "cp $1 UPDATE.WPK.filepart; cp $1 .update.wpk.Ab12Cd; cp $1 ._UPDATE.WPK",
            file)
        .ok();
    daemon.run(file);
    assertThat(daemon.log()).doesNotContainIgnoringCase("update.wpk");
    Shell.sh(
            daemon.inbox(), "mv UPDATE.WPK.filepart UPDATE.WPK; rm .update.wpk.Ab12Cd ._UPDATE.WPK")
        .ok();
    assertThat(daemon.receipt("UPDATE").status()).isEqualTo(Status.SUCCEEDED);
  }

  @Test
  void theSystemsOwnSshdDeliversIntoTheInbox() throws Exception {
    Path key = Packages.key(folder.resolve("key"));
    try (OpenSsh sshd = new OpenSsh(folder.resolve("sshd"), OpenSsh.FULL).start()) {
      sshd.authorise(Path.of(key + ".pub"));
      sshd.introduceTo(folder.resolve("known_hosts"));
      Shell.sh(
              folder,
              """
        o="-F none -i key -o UserKnownHostsFile=known_hosts -o BatchMode=yes -o Port=$2"
        scp $o $1 $3/by-sftp.wpk; scp -O $o $1 $3/by-scp.wpk; rsync -e "ssh $o" $1 $3/by-rsync.wpk""",
              Packages.large(folder.resolve("x.wpk"), 1_000_000),
              sshd.port(),
              OpenSsh.USER + "@127.0.0.1:" + daemon.inbox())
          .ok();
    }
    for (String name : List.of("by-sftp", "by-scp", "by-rsync")) {
      assertThat(daemon.receipt(name).status()).isEqualTo(Status.SUCCEEDED);
      assertThat(arrivals(name + ".wpk")).isEqualTo(1);
    }
  }

  @Test
  void theSameNameAgainIsANewJobAndWithdrawsTheOldReceipt() throws IOException {
    Receipt first = daemon.run(Packages.script(folder.resolve("again.wpk"), "echo one"));
    daemon.drop(Packages.script(folder.resolve("again.wpk"), "sleep 1; echo two"));
    daemon.until("it has arrived again", () -> arrivals("again.wpk") == 2);
    assertThat(daemon.receipt("again").job()).isNotEqualTo(first.job());
    assertThat(daemon.reply("again.txt")).isEqualTo("two\n");
    assertThat(daemon.wpkg("jobs", first.job(), "--reply", "again.txt").ok().out())
        .isEqualTo("one\n");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "two words",
        "it's \"quoted\"",
        "${body} {{x}} $(id) {}",
        "päivitys 更新 🙂",
        "-rf",
        "line\nbreak",
        "a%20b?c=d&e"
      })
  void aFileNameIsData(String stem) throws IOException {
    Receipt receipt = daemon.run(Packages.script(folder.resolve(stem + ".wpk"), "echo fine"));
    assertThat(receipt.packageName()).isEqualTo(stem + ".wpk");
    assertThat(daemon.reply(stem + ".txt")).isEqualTo("fine\n");
    assertThat(daemon.log().lines()).allMatch(line -> line.matches("\\d{4}-.*"));
  }

  @Test
  void aNameThatIsNotUtf8StillRuns() throws IOException {
    Shell.sh(
            daemon.inbox(),
            "cp $1 $'caf\\xe9.wpk'",
            Packages.script(folder.resolve("x.wpk"), "echo fine"))
        .ok();
    assertThat(daemon.receipt("caf\uFFFD").status()).isEqualTo(Status.SUCCEEDED);
  }

  @Test
  void aNameTooLongForItsReceiptIsRejected() throws IOException {
    daemon.drop(Packages.script(folder.resolve("n".repeat(250) + ".wpk"), "echo fine"));
    assertThat(daemon.receipt("n".repeat(240)).error().code()).isEqualTo("name-too-long");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = ';',
      value = {
        "not-an-archive; echo just some text > ../bad",
        "empty; : > ../bad",
        "truncated; tar -cz . | head -c 60 > ../bad",
        "corrupt; tar -cz . | head -c -8 > ../bad && printf 12345678 >> ../bad",
        "no-manifest; mv wpkg.pif other && tar -cz . > ../bad",
        "unknown-tag; echo %wpkg-prepar: >> wpkg.pif && tar -cz . > ../bad",
        "unsafe-path; touch x && tar -czP --transform s,^x,../x, wpkg.pif x > ../bad",
        "unsafe-link; ln -s ../passwd x && tar -cz . > ../bad",
        "too-large-unpacked; head -c 50M /dev/zero > x && tar -cz . > ../bad",
        "too-many-entries; touch $(seq 60) && tar -cz . > ../bad",
        "too-large; head -c 5M /dev/urandom > x && tar -cz . > ../bad"
      })
  void badInputIsRejectedByCauseAndTheNextPackageRuns(String code, String making)
      throws IOException {
    Shell.sh(Packages.folder(folder.resolve("x"), "echo ran"), making).ok();
    Receipt receipt = daemon.run(Files.move(folder.resolve("bad"), folder.resolve("bad.wpk")));
    assertThat(receipt.status()).isEqualTo(Status.REJECTED);
    assertThat(receipt.error().code()).isEqualTo(code);
    assertThat(receipt.replies()).isEmpty();
    assertThat(daemon.run(Packages.script(folder.resolve("next.wpk"), "true")).status())
        .isEqualTo(Status.SUCCEEDED);
  }

  @Test
  void aLinkInTheInboxIsNotFollowed() throws IOException {
    Path link =
        Files.createSymbolicLink(
            daemon.inbox().resolve("link.wpk"),
            Packages.script(folder.resolve("x.wpk"), "echo ran"));
    assertThat(daemon.receipt("link").error().code()).isEqualTo("not-a-file");
    Files.delete(link);
  }

  @Test
  void onlyRegularFilesAreRepliesAndNonePosesAsAReceipt() throws IOException {
    Receipt receipt =
        daemon.run(
            Packages.script(
                folder.resolve("poser.wpk"),
                "cd $WPKG_OUTDIR; echo ok > kept.log; echo {} > victim.Receipt.json; ln -s "
                    + daemon.etc()
                    + "/wpkg.properties secret; mkdir sub; mkfifo pipe"));
    assertThat(receipt.replies()).containsExactly("kept.log");
    assertThat(receipt.notes()).hasSize(4);
    assertThat(Folders.list(daemon.outbox()))
        .map(Folders::name)
        .doesNotContain("victim.Receipt.json", "secret");
  }

  @Test
  void repliesPastTheirLimitFailTheJob() throws IOException {
    assertThat(
            daemon
                .run(
                    Packages.script(
                        folder.resolve("wordy.wpk"), "head -c 2M /dev/zero > $WPKG_OUTDIR/big"))
                .error()
                .code())
        .isEqualTo("reply-limit");
  }

  @Test
  void anOriginFileGivesTheWayBackBeforeOrAfterItsPackage() throws IOException {
    Files.writeString(
        daemon.inbox().resolve("early.wpk.origin"), "\uFEFFarchive://shelf/early/\r\n");
    daemon.run(Packages.script(folder.resolve("early.wpk"), "cat $WPKG_ORIGIN"));
    assertThat(daemon.reply("early.txt")).isEqualTo("archive://shelf/early/\n");

    daemon.run(Packages.script(folder.resolve("late.wpk"), "echo hi"));
    Files.writeString(daemon.inbox().resolve("late.wpk.origin"), "archive://shelf/late/");
    daemon.logged("to archive://shelf/late/: nothing here delivers");
    assertThat(
            daemon
                .wpkg("jobs", "late.wpk", "--json")
                .json()
                .list("deliveries", Json.class)
                .get(0)
                .list("files", String.class))
        .containsExactly("late.txt");
  }

  @Test
  void aFileInTheOutboxGoesToTheAddressBesideIt() throws IOException {
    Files.writeString(daemon.outbox().resolve("report.csv"), "1,2");
    Files.writeString(daemon.outbox().resolve("report.csv.origin"), "archive://shelf/reports/");
    daemon.logged("sending report.csv to archive://shelf/reports/");
  }

  @Test
  void foldersThatACleanerRemovedComeBackWithTheirReplies() throws IOException {
    daemon.run(Packages.script(folder.resolve("before.wpk"), "echo kept"));
    Shell.sh(daemon.home(), "mv in out $1", folder).ok();
    daemon.until(
        "the folders are back",
        () -> Files.exists(daemon.inbox()) && Files.exists(daemon.outbox().resolve("before.txt")));
    assertThat(daemon.run(Packages.script(folder.resolve("after.wpk"), "true")).status())
        .isEqualTo(Status.SUCCEEDED);
  }
}
