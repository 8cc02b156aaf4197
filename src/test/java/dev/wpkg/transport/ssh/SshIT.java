package dev.wpkg.transport.ssh;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SshUser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** OpenSSH's clients, rsync and lftp against the built daemon. */
class SshIT {
  @TempDir static Path scratch;
  private static Daemon daemon;
  private static SshUser user;

  @BeforeAll
  static void start() throws IOException {
    daemon =
        Daemon.start(
            scratch.resolve("home"),
            "ftp.port=off",
            "limits.package=8M",
            "limits.login-failures=1000",
            "reply.roots=" + scratch.resolve("replies"));
    user = new SshUser(daemon, scratch);
  }

  @AfterAll
  static void stop() {
    daemon.close();
  }

  @ParameterizedTest
  @CsvSource({
    "new, scp -p $1 device:/in/",
    "old, scp -O -p $1 device:/in/",
    "old home, scp -O \"$1\" device:",
    "legacy, scp $1 device:/tmp/wpkgd/in",
    "put, echo \"put -pf $1 /in\" | sftp -b - device",
    "part, printf 'put %s x.filepart\\nrename x.filepart part.wpk\\nchmod 644 part.wpk' $1 | sftp -b - device",
    "synced, rsync -avzP $1 device:/in/",
    "my file, rsync -s --inplace \"$1\" 'device:/in/my file.wpk'",
    "lftp, lftp -c \"set sftp:connect-program $RSYNC_RSH; open sftp://wpkg:@device; put $1\""
  })
  void uploadRuns(String stem, String command) throws IOException {
    user.sh(command, Packages.large(scratch.resolve(stem + ".wpk"), 1_500_000)).ok();

    assertThat(daemon.receipt(stem).source()).isEqualTo("ssh");
    assertThat(daemon.reply(stem + ".txt")).isEqualTo("whole\n");
  }

  @ParameterizedTest
  @ValueSource(strings = {"scp", "scp -O", "rsync -a"})
  void severalFilesGoInAndComeBackByWildcard(String client) throws IOException {
    String stem = client.replaceAll("\\W", "");
    Path back = Files.createDirectories(scratch.resolve("back-" + stem));
    Path replies = scratch.resolve("replies").resolve(stem);
    Packages.script(scratch.resolve(stem + "-1.wpk"), "echo one");
    Packages.script(scratch.resolve(stem + "-2.wpk"), "echo two");
    Files.writeString(scratch.resolve(stem + "-2.wpk.origin"), "file://" + replies + "/\n");

    user.sh(client + " $1-* device:/in", stem).ok();
    daemon.receipt(stem + "-1");
    daemon.receipt(stem + "-2");
    user.sh(client + " \"device:/out/$1-*.txt\" $2; " + client + " -r device:/out $2", stem, back)
        .ok();

    assertThat(back.toFile().list())
        .containsExactlyInAnyOrder(stem + "-1.txt", stem + "-2.txt", "out");
    assertThat(back.resolve(stem + "-2.txt")).hasContent("two");
    assertThat(back.resolve("out/" + stem + "-1.receipt.json")).isRegularFile();
    daemon.until(
        "the .origin file got its reply", () -> Files.exists(replies.resolve(stem + "-2.txt")));
  }

  @Test
  void rsyncOfAnUnchangedFileIsANewJob() throws IOException {
    Packages.script(scratch.resolve("again.wpk"), "true");

    user.sh("rsync -a again.wpk device:/in/").ok();
    String first = daemon.receipt("again").job();
    user.sh("rsync -a again.wpk device:/in/").ok();

    assertThat(daemon.receipt("again").job()).isNotEqualTo(first);
  }

  @Test
  void repliesAreRemovedByRsyncAndSftp() throws IOException {
    daemon.run(Packages.script(scratch.resolve("gone.wpk"), "echo bye"));

    user.sh("rsync --remove-source-files device:/out/gone.txt .").ok();
    assertThat(user.sh("rsync device:/out/").ok().out()).contains("gone.receipt.json");
    user.sh("echo 'rm /out/gone.receipt.json' | sftp -b - device").ok();

    assertThat(scratch.resolve("gone.txt")).hasContent("bye");
    assertThat(daemon.outbox().toFile().list()).noneMatch(name -> name.startsWith("gone."));
  }

  @Test
  void sftpUploadThatEndsEarlyWaitsForReput() throws IOException {
    Packages.large(scratch.resolve("resumed.wpk"), 1_000_000);

    Shell.Result half =
        user.sh("head -c 400000 resumed.wpk > half; sftp -b - device <<< 'put half resumed.wpk'");
    assertThat(half.err()).contains("resumed.wpk ends early");
    assertThat(daemon.log()).doesNotContain("resumed.wpk: received");
    user.sh("sftp -b - device <<< 'reput resumed.wpk'").ok();

    assertThat(daemon.receipt("resumed").status()).isEqualTo(Status.SUCCEEDED);
  }

  @Test
  void killedRsyncNeverRunsAndIsResumed() throws IOException {
    Packages.large(scratch.resolve("cut.wpk"), 3_000_000);
    Path waiting = daemon.state().resolve("uploads/waiting/ssh/cut.wpk.rsync-part");

    user.sh(
        """
        rsync --partial --bwlimit=600 cut.wpk device:/in/ &
        until find home/state/uploads -name '.cut.wpk.*' -size +300k | grep -q .; do sleep 0.1; done
        kill -9 $!
        """);
    daemon.until("the broken upload waits", () -> Files.exists(waiting));
    assertThat(daemon.log()).doesNotContain("cut.wpk: received");
    String stats = user.sh("rsync --partial --stats cut.wpk device:/in/").ok().out();

    assertThat(stats).containsPattern("Matched data: [1-9]");
    assertThat(daemon.receipt("cut").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(waiting).doesNotExist();
  }

  @Test
  void connectionThatDiesIsNoArrivalEvenAfterAllTheBytes() throws IOException {
    Packages.script(scratch.resolve("dying.wpk"), "true");

    user.sh(
        """
        mkfifo pipe; exec 3<>pipe; cat dying.wpk >&3
        (exec ssh -F ssh_config device run dying.wpk < pipe) &
        until find home/state/spool -type f -size $(wc -c < dying.wpk)c | grep -q .; do sleep 0.1; done
        kill -9 $!
        """);

    daemon.until(
        "the spool is empty", () -> Folders.list(daemon.state().resolve("spool")).isEmpty());
    assertThat(daemon.log()).doesNotContain("dying.wpk");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "scp $1 device:/in",
        "scp -O $1 device:/in",
        "rsync -z $1 device:/in",
        "ssh device run $1 < $1"
      })
  void uploadPastTheLimitIsRefusedWithTheReason(String command) {
    String stem = "big" + command.length();

    Shell.Result sent = user.sh("head -c 9M /dev/zero > $1; " + command, stem + ".wpk");

    assertThat(sent.exitCode()).isNotZero();
    assertThat(sent.err()).contains("limits.package");
    assertThat(daemon.receipt(stem).error().code()).isEqualTo("too-large");
  }

  @Test
  void runStreamsOutputAndExitsAsTheJobDid() throws IOException {
    Packages.script(scratch.resolve("fails.wpk"), "echo out; echo err >&2; exit 7");

    Shell.Result failed = user.sh("ssh device \"run 'it'\\\\''s late.wpk'\" < fails.wpk");
    Shell.Result rejected = user.sh("echo nonsense | ssh device run nonsense.wpk");

    assertThat(failed.exitCode()).isEqualTo(1);
    assertThat(failed.out()).isEqualTo("out\n");
    assertThat(failed.err()).startsWith("err\n");
    assertThat(daemon.receipt("it's late").exitCode()).isEqualTo(7);
    assertThat(rejected.exitCode()).isEqualTo(3);
    assertThat(rejected.err()).contains("nonsense.wpk rejected");
  }

  @Test
  void repeatedKeyGivesTheFirstReceipt() throws IOException {
    Packages.large(scratch.resolve("once.wpk"), 3_000_000);
    String command = "ssh device run --json --key rollout:1 once.wpk < once.wpk";

    Receipt first = Receipt.parse(user.sh(command).ok().out());

    assertThat(first.status()).isEqualTo(Status.SUCCEEDED);
    assertThat(Receipt.parse(user.sh(command).ok().out())).isEqualTo(first);
  }

  @Test
  void replyIsThatOfTheNamedJobNotOfALaterOne() throws IOException {
    String job = daemon.run(Packages.script(scratch.resolve("twice.wpk"), "echo first")).job();
    daemon.run(Packages.script(scratch.resolve("twice.wpk"), "echo second"));

    assertThat(user.sh("ssh device reply $1 twice.txt", job).ok().out()).isEqualTo("first\n");
    assertThat(user.sh("ssh device reply $1 ../../journal.db", job).exitCode()).isEqualTo(1);
  }

  @Test
  void slowReaderDoesNotStallTheJobAndMissesNothing() throws IOException {
    Packages.script(scratch.resolve("loud.wpk"), "head -c 6000000 /dev/zero");

    Shell.Result read =
        user.sh(
            """
            ssh device run loud.wpk < loud.wpk |
              { until [ -e home/out/loud.receipt.json ]; do sleep 0.1; done; wc -c; }
            """);

    assertThat(read.out()).isEqualTo("6000000\n");
  }

  @ParameterizedTest
  @CsvSource({
    "ssh device, has no shell",
    "ssh device id, has no shell",
    "ssh device run, expected one name",
    "ssh device run --key a/b x.wpk, after --key",
    "ssh device 'run x.wpk; id', expected one name",
    "ssh -W 127.0.0.1:$1 device, open failed",
    "ssh -o ExitOnForwardFailure=yes -R 0:127.0.0.1:$1 device, forwarding failed",
    "scp device:/out/../../etc/ssh_host_key ., No such file",
    "scp -O -T device:/out/../etc/ssh_host_key ., No such file",
    "scp id.pub device:/out/, /in/NAME.wpk",
    "scp -O id.pub device:/etc/authorized_keys, /in/NAME.wpk",
    "sftp -b - device <<< 'symlink /etc /in/link', unsupported",
    "rsync device:/out/../etc/ssh_host_key ., cannot be fetched",
    "rsync id.pub device:/in/../etc/, /in/NAME.wpk",
    "rsync --link-dest=/etc id.pub device:/in/, does not take rsync's --link-dest",
    "rsync -M--log-file=/tmp/x id.pub device:/in/, does not take rsync's --log-file",
    "rsync --remove-source-files id.pub device:/in/, would delete your package",
    "ln -s /etc/passwd link.wpk; rsync -a link.wpk device:/in/, link.wpk was not taken"
  })
  void nothingElseIsOffered(String command, String message) throws IOException {
    Shell.Result refused = user.sh(command, daemon.port("ssh"));

    assertThat(refused.exitCode()).isNotZero();
    assertThat(refused.err()).contains(message);
  }

  @Test
  void linkInTheOutboxIsNotFollowed() throws IOException {
    Files.createSymbolicLink(daemon.outbox().resolve("key"), daemon.etc().resolve("ssh_host_key"));

    user.sh("scp device:/out/key . || scp -O device:/out/key . || rsync -L device:/out/key .");

    assertThat(scratch.resolve("key")).doesNotExist();
  }

  @ParameterizedTest
  @ValueSource(strings = {"rsa", "ecdsa"})
  void keyThatIsAddedGetsInWithoutARestart(String type) throws IOException {
    String login =
        "grep -v IdentityFile ssh_config > $1.config; scp -F $1.config -i $1 id.pub device:";
    user.sh("ssh-keygen -q -t $1 -N '' -f $1", type).ok();

    assertThat(user.sh(login, type).err()).contains("Permission denied (publickey)");
    user.sh("cat $1.pub >> home/etc/authorized_keys; " + login, type).ok();
  }

  @Test
  void missingAlgorithmShowsBothLists() {
    Shell.Result refused = user.sh("ssh -c 3des-cbc device");

    assertThat(refused.err()).contains("Their offer: aes128-gcm@openssh.com");
    daemon.logged("no common algorithm");
    assertThat(daemon.log()).containsPattern("3des-cbc.*aes128-gcm");
  }
}
