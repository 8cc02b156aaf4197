package dev.wpkg.job;

import static dev.wpkg.job.ScratchDevice.assertFailed;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.testing.Daemon;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.awaitility.Awaitility;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * The service tags, confirm and cancel, with a {@code service.command} that notes its calls.
 * TransactionVmIT has the real systemd.
 */
class ServiceJobTest {
  private static final String NEEDS = "write:@@/data/app, service:app, service:app2";

  @TempDir Path scratch;
  private ScratchDevice device;

  @BeforeEach
  void open() throws IOException {
    device = new ScratchDevice(scratch);
    device.sh(
        "mkdir -p data/app; echo old | tee data/app/conf running/app running/app2; touch calls");
  }

  @AfterEach
  void close() throws IOException {
    device.close();
  }

  private String calls() throws IOException {
    return device.sh("paste -sd, calls; : > calls");
  }

  private Job unconfirmed() {
    return Awaitility.await()
        .atMost(Daemon.PATIENCE)
        .until(
            () -> device.device.history().latest("a").orElseThrow(),
            job -> job.state() == Job.State.UNCONFIRMED);
  }

  @ParameterizedTest
  @ValueSource(strings = {"2", "3"})
  void servicesFollowTheChangeAndItsUndo(String dialect) throws IOException {
    String manifest =
        ScratchDevice.manifest(
                NEEDS, "echo new > @@/data/app/conf", "%wpkg-stop: app", "%wpkg-reload: app2")
            .replace("version: 3", "version: " + dialect);
    assertFailed(device.run(device.pack(manifest + "%wpkg-check: false")), "check-failed");
    assertThat(calls()).isEqualTo("stop app,start app,reload app2,stop app,start app,reload app2");
    assertThat(device.sh("cat running/*")).isEqualTo("old\nold");
    device.output(device.run(device.pack(manifest)));
    assertThat(calls()).isEqualTo("stop app,start app,reload app2");
    assertThat(device.sh("cat running/*")).isEqualTo("new\nnew");
  }

  @Test
  void failedCommandsStartWhatWasStoppedAndDisturbNothingElse() throws IOException {
    assertFailed(
        device.run(NEEDS, "false", "%wpkg-stop: app", "%wpkg-restart: app2"), "script-failed");
    assertThat(calls()).isEqualTo("stop app,start app");
  }

  @Test
  void aServiceThatDiesOfTheChangeFailsTheJobAndComesBack() throws IOException {
    Receipt receipt = device.run(NEEDS, "echo broken > @@/data/app/conf", "%wpkg-reload: app");
    assertFailed(receipt, "service-failed", "app did not reload");
    assertThat(receipt.stderr()).contains("conf:1: syntax error");
    assertThat(receipt.rolledBack()).isTrue();
    assertThat(device.sh("cat running/app")).isEqualTo("old");
  }

  @Test
  void aRevertRestartsWhatRanBeforeAndStopsWhatTheJobBroughtUp() throws IOException {
    device.sh("rm running/app2");
    Receipt receipt = device.run(NEEDS, "echo new > @@/data/app/conf", "%wpkg-restart: app, app2");
    assertThat(calls()).isEqualTo("restart app,restart app2");
    device.output(device.revert(receipt));
    assertThat(device.sh("grep -r . running")).isEqualTo("running/app:old");
  }

  @Test
  void aNameIsNeverShellTextAnOptionOrMoreThanWasGranted() throws IOException {
    for (String name : List.of("--all", "app;reboot", "$(id)", "../../bin/sh", "app*")) {
      assertFailed(device.run("service:" + name, "true", "%wpkg-restart: " + name), "bad-manifest");
    }
    assertFailed(
        device.run("service:app", "true", "%wpkg-restart: ssh"), "bad-manifest", "Add service:ssh");
    assertFailed(device.run("service:ssh", "true", "%wpkg-restart: ssh"), "grant-denied");
    assertFailed(device.run("host, write:/etc", "true"), "bad-manifest", "would undo nothing");
    assertThat(calls()).isEmpty();
  }

  @Test
  void aChangeStaysOnlyIfItIsConfirmedInTime() throws IOException {
    assertFailed(
        device.run(
            NEEDS, "echo new > @@/data/app/conf", "%wpkg-restart: app", "%wpkg-confirm: 100ms"),
        "not-confirmed");
    assertThat(device.sh("cat data/app/conf running/app")).isEqualTo("old\nold");

    var job =
        device.runUntilPaused(NEEDS, "echo new > @@/data/app/conf; pause", "%wpkg-confirm: 5m");
    assertThatThrownBy(
            () ->
                device.device.control().confirm(device.device.history().latest("a").orElseThrow()))
        .hasMessageContaining("is running");
    device.resume();
    device.device.control().confirm(unconfirmed());
    device.output(job.join());
    assertThat(device.sh("cat data/app/conf")).isEqualTo("new");
  }

  @Test
  void aJobCanBeCancelledWhileItRunsOrWaitsToBeConfirmed() throws IOException {
    for (boolean committed : List.of(false, true)) {
      var job =
          device.runUntilPaused(
              NEEDS, "echo new > @@/data/app/conf; pause", "%wpkg-stop: app", "%wpkg-confirm: 5m");
      if (committed) {
        device.resume();
        unconfirmed();
      }
      device.device.control().cancel(device.device.history().latest("a").orElseThrow());
      assertFailed(job.join(), "cancelled");
      assertThat(job.join().status()).isEqualTo(Status.INTERRUPTED);
      assertThat(device.sh("cat data/app/conf running/app")).isEqualTo("old\nold");
    }
  }

  @Test
  void aServiceThatIsStillStartingCountsAsRunning() throws IOException {
    device.sh(
        "rm running/app; sed -i 's/is-active) test[^;]*/& || { echo activating; exit 3; } /' service");
    assertFailed(device.run(NEEDS, "false", "%wpkg-stop: app"), "script-failed");
    assertThat(calls()).isEqualTo("stop app,start app");
  }
}
