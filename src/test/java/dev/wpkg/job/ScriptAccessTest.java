package dev.wpkg.job;

import static dev.wpkg.job.ScratchDevice.assertFailed;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Host;
import java.io.IOException;
import java.io.PrintStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.Statement;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * What observe and device: give and withhold, and what a job is told when it did not do what it
 * seems to.
 */
class ScriptAccessTest {
  @TempDir Path scratch;
  private ScratchDevice device;

  @BeforeEach
  void open() throws IOException {
    device = new ScratchDevice(scratch);
    device.sh("mkdir -p data/app; echo old > data/app/conf");
  }

  @AfterEach
  void close() throws IOException {
    device.close();
  }

  private Receipt inDialect2(String needs, String script) throws IOException {
    return device.run(
        device.pack(ScratchDevice.manifest(needs, script).replace("version: 3", "version: 2")));
  }

  @Test
  void observeGivesTheDevicesOwnAnswers() throws IOException {
    long java = ProcessHandle.current().pid();
    String questions =
        "ps -o pid=,comm= -p %1$s; /bin/ps -o comm= -p %1$s; pidof java | tr ' ' '\\n' | grep -x %1$s; df --output=source,size,target /; ip -br addr; ip route; dpkg -l bash | tail -1; ls -d /var/log/dpkg.log"
            .formatted(java);
    assertThat(device.output(device.run("observe", questions)))
        .isEqualTo(device.sh("PATH=$PATH:/usr/sbin; " + questions))
        .contains("java");
    assertThat(device.output(device.run("observe", "dmesg -t 2>&1 | head -1")))
        .isEqualTo(device.sh("dmesg -t 2>&1 | head -1"));
  }

  @Test
  void observeGivesNoTrafficSignalOrSecret() throws IOException {
    ProcessBuilder builder =
        new ProcessBuilder(
            Host.uid() == 0
                ? List.of(
                    "setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "sleep", "300")
                : List.of("sleep", "300"));
    builder.environment().put("SECRET", "hunter2");
    Process other = builder.start();
    try (ServerSocket server = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      String pid = Long.toString(other.pid());
      assertThat(device.output(device.run("observe", "ps eww -p " + pid)))
          .contains("sleep 300")
          .doesNotContain("hunter2");
      for (String attempt :
          List.of(
              "kill " + pid,
              "cat /proc/" + pid + "/environ",
              "ls /proc/" + pid + "/root/",
              "dmesg -C",
              "dmesg -F /etc/shadow",
              "pgrep --signal 9 -P 0",
              "touch /var/log/x",
              "cat /etc/shadow",
              "bash -c ': > /dev/tcp/127.0.0.1/" + server.getLocalPort() + "'")) {
        assertFailed(device.run("observe", attempt), "script-failed");
      }
      assertThat(other.isAlive()).isTrue();
    } finally {
      other.destroyForcibly();
    }
  }

  @Test
  void aGrantedSerialPortWorksByItsLinkAndNoOtherDeviceDoes() throws Exception {
    Process modem =
        new ProcessBuilder(
                "socat",
                "pty,raw,echo=0,link=" + device.top.resolve("port"),
                "exec:sed -u s/AT/OK/")
            .start();
    try {
      device.sh("until [ -e port ]; do sleep 0.02; done");
      assertThat(
              device.output(
                  device.run("device:@@/port", "exec 3<> @@/port; echo AT >&3; head -1 <&3")))
          .isEqualTo("OK");
      if (Host.uid() == 0) {
        assertFailed(device.run("device:@@/port", "chmod 666 @@/port"), "script-failed");
      }
    } finally {
      modem.destroy();
    }
    for (String path :
        List.of(
            "/dev/kmsg",
            "/dev/mem",
            "/dev",
            "/dev/shm",
            "/dev/no-such",
            device.sh("find /dev -type b | head -1 | grep . || echo /dev/sda"))) {
      assertFailed(device.run("device:" + path, "true"), "grant-unavailable");
    }
    assertFailed(device.run("device:@@/data/app/conf", "true"), "grant-denied");
  }

  @Test
  void aFirstLineNamesTheInterpreterInDialect3() throws IOException {
    assertThat(
            device.output(
                device.run(
                    "none",
                    "#!/bin/bash -eu\nwords=(a b); echo ${words[1]}",
                    "%wpkg-check:\n#!/usr/bin/env perl\nprint 6 * 7;")))
        .isEqualTo("b\n42");
    assertFailed(device.run("none", "true", "%wpkg-check:\nfalse\ntrue"), "check-failed");
  }

  @Test
  void aGrantedPathThatPassesALinkWorksAsWritten() throws IOException {
    device.sh("mkdir -p var/volatile/log; ln -s volatile/log var/log");
    device.output(
        inDialect2("write:@@/var/log/app", "mkdir @@/var/log/app; echo two > @@/var/log/app/x"));
    device.output(
        device.run(
            "write:@@/var/log",
            "echo three >> @@/var/log/app/x",
            "%wpkg-check: test -s @@/var/log/app/x"));
    assertThat(device.output(inDialect2("read:@@/var/log/app/x", "cat @@/var/log/app/x")))
        .isEqualTo("two\nthree");
  }

  @Test
  void aSucceededJobSaysWhatItDidNotDo() throws IOException {
    assertThat(inDialect2("none", "cp missing there; true").stderr()).contains("missing");
    assertThat(
            inDialect2(
                    "write:@@/data/app/conf", "echo new | tee @@/data/app/conf @@/data/app/beside")
                .notes()
                .toString())
        .contains("beside was not kept");
    assertThat(
            inDialect2("none", "mkdir -p ~/.ssh; echo key >> ~/.ssh/authorized_keys")
                .notes()
                .toString())
        .contains("below ~ was not kept");
    assertThat(inDialect2("none", "if pidof nginx; then echo up; fi").notes().toString())
        .contains("add observe");
    assertThat(inDialect2("none", "#!/bin/bash\ntrue").notes().toString()).contains("dialect 3");
    assertThat(inDialect2("write:@@/data", "true").notes().toString()).contains("changed nothing");
    assertThat(inDialect2("write:@@/data", "touch @@/data/x").notes()).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(strings = {"wal", "delete"})
  void aGrantOnAnOpenDatabaseLosesNoRow(String mode) throws Exception {
    try (Connection service =
            DriverManager.getConnection("jdbc:sqlite:" + device.top.resolve("data/app/db"));
        Statement sql = service.createStatement()) {
      sql.executeUpdate(
          "pragma journal_mode=" + mode + "; create table t(x); insert into t values (1)");
    }
    Process service =
        new ProcessBuilder("sqlite3", device.top.resolve("data/app/db").toString()).start();
    try (var commands = new PrintStream(service.getOutputStream(), true, UTF_8);
        var answers = service.inputReader(UTF_8)) {
      commands.println("insert into t values (2); select 'open';");
      answers.readLine();
      String script = "sqlite3 @@/data/app/db 'create table added(y)'";
      assertFailed(
          inDialect2("write:@@/data/app/db", script),
          "file-in-use",
          "sqlite3 (process " + service.pid());
      assertFailed(device.run("write:@@/data/app/db", script), "file-in-use");
      assertFailed(device.run("write:@@/data/app", script), "file-in-use");
      device.output(inDialect2("write:@@/data/app", script));
      commands.println("insert into t values (3); select 'done';");
      answers.readLine();
    }
    service.waitFor();
    assertThat(device.sh("sqlite3 data/app/db 'select sum(x) from t; select count(*) from added'"))
        .isEqualTo("6\n0");
  }

  @Test
  void observeDoesNotFindItsOwnQuestionAndKnowsWhereItIs() throws IOException {
    device.sh("mkdir data/no-such-daemon");
    assertFailed(
        device.run("observe, read:@@/data/no-such-daemon", "pgrep -f no-such-daemon"),
        "script-failed");
    assertThat(
            device.output(
                device.run(
                    "observe",
                    "df --output=source $WPKG_OUTDIR .; cd /sys/class; df --output=source .")))
        .isEqualTo(device.sh("df --output=source . .; df --output=source /sys"));
  }
}
