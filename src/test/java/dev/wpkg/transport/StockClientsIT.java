package dev.wpkg.transport;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Digests;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SshUser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Debian's clients, as they come, neither lose nor repeat a package. */
class StockClientsIT {
  /** Every SSH client here knows the device by its Ed25519 key alone. */
  private static final String CLIENTS =
      """
      export HOME=$PWD XDG_CONFIG_HOME=$PWD/.config F=$1 PW=$2 FTP_PORT=$3 SSH_PORT=$4
      FTP=ftp://wpkg:$PW@127.0.0.1:$FTP_PORT SSH=127.0.0.1:$SSH_PORT
      KEY=$(ssh-keygen -lf home/etc/ssh_host_key.pub | cut -d' ' -f2)
      NCFTP="-V -u wpkg -p $PW -P $FTP_PORT" PUTTY="-batch -hostkey $KEY -i id.ppk -P $SSH_PORT"
      LIBSSH2="-sS -u wpkg: --key id --hostpubsha256 ${KEY#*:}"
      lftp() { command lftp -c "set cmd:fail-exit yes; set ssl:ca-file home/etc/tls.crt; open $FTP; $1"; }
      """;

  private static final String PARAMIKO =
      """
      import os, paramiko
      name = os.environ['F']
      data = open(name, 'rb').read()
      half = len(data) // 2
      def connect():
          client = paramiko.SSHClient()
          client.load_host_keys('.ssh/known_hosts')
          client.connect('127.0.0.1', int(os.environ['SSH_PORT']), 'wpkg', key_filename='id',
                         allow_agent=False, look_for_keys=False)
          sftp = client.open_sftp()
          sftp.keep = client
          return sftp
      def write(file, start, end):
          file.seek(start)
          file.write(data[start:end])
          file.flush()
      def close(file):  # Paramiko's own close hides errors.
          file.sftp._request(paramiko.sftp.CMD_CLOSE, file.handle)
      """;

  private static final AtomicInteger COUNT = new AtomicInteger();
  @TempDir static Path scratch;
  private static Daemon daemon;
  private static SshUser user;
  private static Path sample;

  private final String stem = "p" + COUNT.incrementAndGet() + "x";
  private final String name = stem + ".wpk";

  @BeforeAll
  static void start() throws IOException {
    daemon =
        Daemon.start(
            scratch.resolve("home"),
            "uploads.settle=3s",
            "ftp.anonymous=true",
            "limits.login-failures=1000");
    user = new SshUser(daemon, scratch);
    sample = Packages.large(scratch.resolve("sample"), 300_000);
    client(
            "",
            """
            mkdir -p .ssh .config/rclone
            echo "[127.0.0.1]:$SSH_PORT $(cat home/etc/ssh_host_key.pub)" > .ssh/known_hosts
            puttygen id -o id.ppk
            dropbearconvert openssh dropbear id id.dropbear
            printf '%s\\n' [ftp] type=ftp host=127.0.0.1 port=$FTP_PORT user=wpkg pass=$(rclone obscure $PW) \\
              [sftp] type=sftp host=127.0.0.1 port=$SSH_PORT user=wpkg key_file=$PWD/id \\
              known_hosts_file=$PWD/.ssh/known_hosts shell_type=unix md5sum_command=none sha1sum_command=none \\
              > .config/rclone/rclone.conf
            """)
        .ok();
  }

  @AfterAll
  static void stop() {
    daemon.close();
  }

  private static Shell.Result client(String file, String script) throws IOException {
    return user.sh(CLIENTS + script, file, Daemon.PASSWORD, daemon.port("ftp"), daemon.port("ssh"));
  }

  private Shell.Result send(String script) throws IOException {
    return client(name, "cp sample $F\n" + script);
  }

  private Shell.Result paramiko(String script) throws IOException {
    return send("/usr/bin/python3 -W ignore - <<'END'\n" + PARAMIKO + script + "\nEND");
  }

  /**
   * A client hears of success only after its arrival is in the log, so there is no need to wait.
   */
  private long arrivals() {
    return daemon
        .log()
        .lines()
        .filter(line -> line.matches(".*" + stem + ".*: received.*"))
        .count();
  }

  private void assertRanOnceAndWhole() throws IOException {
    Receipt receipt = daemon.receipt(stem);
    assertThat(receipt.status()).isEqualTo(Status.SUCCEEDED);
    assertThat(receipt.sha256()).isEqualTo(Digests.sha256(sample));
    assertThat(arrivals()).isEqualTo(1);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "rclone copy $F ftp:/in",
        "rclone copy $F ftp:",
        "rclone move $F ftp:in --ftp-explicit-tls --ftp-no-check-certificate",
        "rclone copy $F ftp:/in --ftp-disable-mlsd",
        "mkdir $F.d; cp $F $F.d; touch $F.d/.DS_Store; rclone copy $F.d ftp:/in",
        "rclone copy $F sftp:/in",
        "rclone rcat sftp:$F < $F",
        "mkdir -p $F.d/a; cp $F $F.d; touch $F.d/a/b; ! rclone copy $F.d sftp:/in",
        "ncftpput $NCFTP -m -S .tmp 127.0.0.1 /in $F",
        "tnftp -u $FTP/in/$F $F",
        "wput -m 644 $F $FTP/in/",
        "busybox ftpput -u wpkg -p $PW -P $FTP_PORT 127.0.0.1 /in/$F $F",
        "lftp \"put $F -o /in/$F; chmod 644 /in/$F; get /in/$F -o $F.back\"; cmp $F $F.back",
        "curl -sS -T $F $FTP/in/ -Q \"-RNFR $F\" -Q \"-RNTO z$F\" -Q \"-SIZE z$F\" -Q \"-DELE z$F\"",
        "curl -sS -T $F $FTP/in/; curl -sS $FTP/ -Q \"RNFR /in/$F\" -Q \"RNTO /in/z$F\"",
        "curl $LIBSSH2 -T $F scp://$SSH/in/",
        "curl $LIBSSH2 -T $F sftp://$SSH/in/ -Q \"-rename /in/$F /in/z$F\"",
        "pscp $PUTTY -scp -p $F wpkg@127.0.0.1:/in/",
        "pscp $PUTTY -p $F wpkg@127.0.0.1:",
        "printf '%s\\n' \"put $F\" \"mv $F z$F\" \"get z$F\" > batch; psftp $PUTTY -b batch wpkg@127.0.0.1; cmp $F z$F",
        "dbclient -y -i id.dropbear -p $SSH_PORT wpkg@127.0.0.1 run $F < $F"
      })
  void aPackageRunsOnce(String command) throws IOException {
    send(command).ok();

    assertRanOnceAndWhole();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "rclone copy $F ftp:/in",
        "rclone copy --size-only $F sftp:/in",
        "ncftpput $NCFTP -z 127.0.0.1 /in $F",
        "wput $F $FTP/in/",
        "curl -sS -C - -T $F $FTP/in/",
        "mkdir -p $F.d; cp -p $F $F.d; lftp \"mirror -R $F.d /in\""
      })
  void aClientThatSkipsWhatIsThereSendsTheSameFileAgain(String command) throws IOException {
    send(command + "\n" + command).ok();

    assertThat(arrivals()).isEqualTo(2);
  }

  @Test
  void aStrangerSeesItsUploadButNeitherItsBytesNorAnothersUpload() throws IOException {
    send("""
            /usr/bin/python3 - <<'END'
            import ftplib, os
            name = os.environ['F']
            def login(*account):
                ftp = ftplib.FTP()
                ftp.connect('127.0.0.1', int(os.environ['FTP_PORT']))
                ftp.login(*account)
                return ftp
            owner, stranger = login('wpkg', os.environ['PW']), login()
            owner.storbinary('STOR /in/' + name, open(name, 'rb'))
            stranger.storbinary('STOR /in/own.wpk', open(name, 'rb'))
            assert stranger.nlst('/in') == ['own.wpk']
            try:
                stranger.retrbinary('RETR /in/own.wpk', print)
                raise SystemExit('it was read')
            except ftplib.error_perm:
                pass
            END""")
        .ok();

    assertRanOnceAndWhole();
  }

  @Test
  void anSftpClientChecksItsUploadThroughAnotherConnection() throws IOException {
    paramiko(
            """
            a, b = connect(), connect()
            a.put(name, '/in/' + name)
            b.utime('/in/' + name, (1e9, 1e9))
            close(b.open('/in/' + name, 'r+'))
            seen = next(file for file in b.listdir_attr('/in') if file.filename == name)
            assert (seen.st_size, seen.st_mtime) == (len(data), 1e9), seen
            assert b.open('/in/' + name).read() == data
            """)
        .ok();

    assertRanOnceAndWhole();
  }

  @Test
  void aRenameBeforeTheCloseIsAnArrival() throws IOException {
    paramiko(
            """
            sftp = connect()
            file = sftp.open('open.tmp', 'w')
            write(file, 0, len(data))
            sftp.rename('open.tmp', name)
            close(file)
            """)
        .ok();

    assertRanOnceAndWhole();
  }

  @ParameterizedTest
  @CsvSource({"'', r+, a b", "'', w, b a", ".part, w, a b", ".part, r+, b a"})
  void halvesFromTwoConnectionsMakeOneFile(String suffix, String mode, String closing)
      throws IOException {
    paramiko(
            """
            path = '/in/' + name + '%s'
            a, b = connect().open(path, 'w'), connect().open(path, '%s')
            write(a, 0, half)
            write(b, half, len(data))
            for file in %s:
                close(file)
            if path.endswith('.part'):
                a.sftp.rename(path, name)
            """
                .formatted(suffix, mode, closing.replace(" ", ", ")))
        .ok();

    assertRanOnceAndWhole();
  }

  @Test
  void aSecondHalfAloneIsAnError() throws IOException {
    Shell.Result sent =
        paramiko("file = connect().open(name, 'w'); write(file, half, len(data)); close(file)");

    assertThat(sent.exitCode()).isNotZero();
    assertThat(sent.err()).contains("the start of " + name + " was not written");
    assertThat(arrivals()).isZero();
  }

  @Test
  void resumingAFileThatWasTakenIsAnError() throws IOException {
    Shell.Result sent =
        send(
            "cat $F $F > longer; printf '%s\\n' \"put $F\" \"reput longer $F\" | sftp -b - device");

    assertThat(sent.exitCode()).isNotZero();
    assertThat(sent.err()).contains("the start of " + name + " was not written");
    assertThat(arrivals()).isEqualTo(1);
  }

  @Test
  void twoWholeFilesOfOneNameAtOnceAreTwoJobs() throws IOException {
    paramiko(
            """
            files = [connect().open(name, 'r+'), connect().open(name, 'r+')]
            for start, end in (0, half), (half, len(data)):
                for file in files:
                    write(file, start, end)
            for file in files:
                close(file)
            """)
        .ok();

    assertThat(arrivals()).isEqualTo(2);
    assertThat(daemon.receipt(stem).sha256()).isEqualTo(Digests.sha256(sample));
  }

  @Test
  void anScpUploadThatEndsBeforeItsSizeDoesNotRun() throws IOException {
    send("{ echo C0644 999999 $F; cat $F; } | ssh device scp -t /in || true").ok();

    assertThat(daemon.log()).contains("broke off");
    assertThat(arrivals()).isZero();
  }

  @Test
  void mgetAndMdeleteTakeWildcardsInAnotherFolder() throws IOException {
    daemon.run(Files.copy(sample, scratch.resolve(name)));

    client(
            stem,
            """
            mkdir $F; cd $F
            printf '%s\\n' "user wpkg $PW" "mget /out/$F.*" "mdelete out/$F.t*" | tnftp -in 127.0.0.1 $FTP_PORT
            """)
        .ok();

    assertThat(scratch.resolve(stem).toFile().list())
        .containsExactlyInAnyOrder(stem + ".txt", stem + ".receipt.json");
    assertThat(scratch.resolve(stem).resolve(stem + ".txt")).hasContent("whole");
    assertThat(daemon.outbox().resolve(stem + ".txt")).doesNotExist();
  }

  @Test
  void jschWithoutEd25519KnowsTheEcdsaKeyAndIsToldOfSha1() throws IOException {
    Files.writeString(
        scratch.resolve("Put.java"),
        """
        import com.jcraft.jsch.*;
        class Put {
          public static void main(String[] arguments) throws Exception {
            for (String key : new String[] {"jsch-rsa", "jsch-ecdsa"}) {
              JSch jsch = new JSch();
              jsch.setKnownHosts("jsch_hosts");
              jsch.addIdentity(key);
              Session session = jsch.getSession("wpkg", "127.0.0.1", Integer.parseInt(arguments[0]));
              try {
                session.connect();
                ChannelSftp sftp = (ChannelSftp) session.openChannel("sftp");
                sftp.connect();
                sftp.put(arguments[1], "/in/");
              } catch (JSchException e) {
                System.out.println(key + ": " + e.getMessage());
              }
              session.disconnect();
            }
          }
        }
        """);

    Shell.Result sent =
        send(
            """
            for type in rsa ecdsa; do ssh-keygen -q -t $type -m PEM -N '' -f jsch-$type; done
            cat jsch-*.pub >> home/etc/authorized_keys
            echo "[127.0.0.1]:$SSH_PORT $(cat home/etc/ssh_host_ecdsa_key.pub)" > jsch_hosts
            java -XX:TieredStopAtLevel=1 -cp /usr/share/java/jsch.jar Put.java $SSH_PORT $F
            """);

    assertThat(sent.ok().out()).isEqualTo("jsch-rsa: Auth fail\n");
    assertRanOnceAndWhole();
    daemon.logged("refused 127.0.0.1: it signs as ssh-rsa (SHA-1)");
  }

  @Test
  void aClientThatPrefersEcdsaStillGetsTheKeyThatItKnows() throws IOException {
    send("scp -oHostKeyAlgorithms=ecdsa-sha2-nistp256,ssh-ed25519 $F device:").ok();

    assertRanOnceAndWhole();
  }

  @Test
  void aClientThatWaitsForTheServersAlgorithmsGetsThem() throws IOException {
    String script =
        "exec 3<>/dev/tcp/127.0.0.1/$SSH_PORT; printf 'SSH-2.0-slow\\r\\n' >&3; head -c 400 <&3";

    assertThat(client("", script).ok().out()).contains("ssh-ed25519").doesNotContain("ecdsa-");
  }

  @Test
  void aLoginWithoutAUsableKeyIsLogged() throws IOException {
    assertThat(client("", "ssh -oPubkeyAcceptedAlgorithms=ssh-rsa device").exitCode()).isNotZero();

    daemon.logged("refused 127.0.0.1: it offered no key");
  }

  @Test
  void aPublicKeyAsPuttySavesItGetsIn() throws IOException {
    send("""
            puttygen -q -t ecdsa -C "$(seq -s ' ' 60)" --new-passphrase /dev/null -o putty.ppk
            puttygen putty.ppk -O public | sed 's/$/\\r/' >> home/etc/authorized_keys
            pscp ${PUTTY/id.ppk/putty.ppk} $F wpkg@127.0.0.1:
            """)
        .ok();

    assertRanOnceAndWhole();
  }

  @Test
  void aWronglyNamedFileIsAnsweredAndLeftForARename() throws IOException {
    daemon.run(Files.copy(sample, scratch.resolve(name)));

    client(
            name,
            """
            gzip < sample > home/in/zipped.wpk.gz
            for file in tool.deb notes $F.sha256 ${F%.wpk}.deb slow.wpk.partial; do cp sample home/in/$file; done
            mkdir home/in/folder; touch home/in/folder/wpkg.pif
            curl -sS -T sample $FTP/in/sent.tar.gz
            """)
        .ok();

    assertThat(daemon.receipt("zipped").error().message()).contains("unpack it");
    assertThat(daemon.receipt("tool").error().message()).contains("inside a package", "wpkg pack");
    assertThat(daemon.receipt("folder").error().message()).contains("Pack this folder");
    for (String answered : new String[] {"sent", "notes", name + ".sha256", stem + ".deb"}) {
      assertThat(daemon.receipt(answered).error().code()).isEqualTo("bad-name");
    }
    assertThat(daemon.receipt(stem).status()).isEqualTo(Status.SUCCEEDED);
    assertThat(daemon.log()).doesNotContain("slow.wpk");
    Files.move(daemon.inbox().resolve("notes"), daemon.inbox().resolve("named.wpk"));
    assertThat(daemon.receipt("named").status()).isEqualTo(Status.SUCCEEDED);
  }

  @ParameterizedTest
  @CsvSource({"PUT, packages/$F", "POST, inspect"})
  void aFormIsToldToUseTheUploadOption(String method, String route) throws IOException {
    Shell.Result sent =
        send(
            "curl -sS --fail-with-body -H 'Authorization: Bearer %s' -X %s -F file=@$F 127.0.0.1:%d/api/%s"
                .formatted(Daemon.TOKEN, method, daemon.port("http"), route));

    assertThat(sent.exitCode()).isEqualTo(22);
    assertThat(sent.json().text("detail")).contains("use -T FILE");
    assertThat(arrivals()).isZero();
  }

  @Test
  void aCounterIsThereBeforeItsFirstJob() throws IOException {
    String metrics =
        Shell.run(
                "curl",
                "-fsS",
                "--oauth2-bearer",
                Daemon.TOKEN,
                "127.0.0.1:" + daemon.port("http") + "/metrics")
            .ok()
            .out();

    assertThat(metrics)
        .contains(
            "wpkg_jobs_total{source=\"usb\",status=\"failed\"} 0.0",
            "wpkg_jobs_total{source=\"route\",status=\"timed-out\"} 0.0")
        .doesNotContain("source=\"intake\"");
  }
}
