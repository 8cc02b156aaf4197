package dev.wpkg.sandbox;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.sandbox.script.TrackedProcess;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** Every test of containment again, in a sandbox that was built ahead; and when none is used. */
class SpareSandboxTest extends ContainmentTest {
  private static final String LOOK =
      "id; env | sort; ulimit -a; umask; ls -A / /wpkg . /tmp; grep -E '^(Cap|Seccomp|NoNew)' /proc/self/status; cut -d' ' -f5,6 /proc/self/mountinfo";

  SpareSandboxTest() {
    device.buildsSpares = true;
  }

  private boolean runsIn(TrackedProcess spare, Sandbox sandbox, Launch launch) throws IOException {
    Outcome outcome = sandbox.run(launch, (error, bytes, length) -> {});
    assertThat(outcome.succeeded()).as("%s", outcome).isTrue();
    return TrackedProcess.noted(launch.workspace()).orElseThrow().equals(spare);
  }

  @Test
  void aScriptCannotTellItFromANewOneAndItServesOnce() throws IOException {
    Sandbox sandbox = device.sandbox();
    TrackedProcess spare = device.buildSpare(sandbox);
    assertThat(runsIn(spare, sandbox, device.launch(LOOK))).isTrue();
    String inSpare = Device.read(device.workspace.stdout());

    device.nextJob();
    assertThat(runsIn(spare, sandbox, device.launch(LOOK))).isFalse();
    assertThat(inSpare).contains("WPKG_JOB=j1").isEqualTo(Device.read(device.workspace.stdout()));
    sandbox.dropSpare();
  }

  @Test
  void aScriptWithAGrantLeavesItWaitingUntilItIsDropped() throws IOException {
    Sandbox sandbox = device.sandbox();
    TrackedProcess spare = device.buildSpare(sandbox);
    assertThat(runsIn(spare, sandbox, device.launch("true", "network"))).isFalse();
    assertThat(spare.proc()).exists();

    sandbox.dropSpare();
    await().until(() -> !Files.exists(spare.proc()));
    assertThat(device.home.state().resolve("spare")).doesNotExist();
  }

  @Test
  void oneThatShowsAReplacedFolderIsNotUsed() throws IOException {
    Sandbox sandbox = device.sandbox();
    TrackedProcess spare = device.buildSpare(sandbox);
    device.sh("mv etc old; mkdir -m 755 etc; echo new > etc/name");

    assertThat(runsIn(spare, sandbox, device.launch("cat ~/etc/name"))).isFalse();
    assertThat(device.workspace.stdout()).hasContent("new");
    sandbox.dropSpare();
  }

  @Test
  void oneThatWasKilledIsNotUsed() throws IOException {
    Sandbox sandbox = device.sandbox();
    TrackedProcess spare = device.buildSpare(sandbox);
    spare.killAndAwait();

    assertThat(runsIn(spare, sandbox, device.launch("true"))).isFalse();
    sandbox.dropSpare();
  }

  @Test
  void aVariableStaysText() throws IOException {
    for (String text : List.of(" $(echo x) `echo y` \\ 'é\" * ", "two\n\nlines")) {
      Sandbox sandbox = device.sandbox();
      TrackedProcess spare = device.buildSpare(sandbox);
      device.nextJob();
      Launch launch =
          new Launch(
              device.workspace,
              "printf %s \"$TEXT\"",
              Map.of("TEXT", text),
              List.of(),
              Duration.ofSeconds(30),
              Map.of());

      assertThat(runsIn(spare, sandbox, launch)).isEqualTo(!text.contains("\n"));
      assertThat(Device.read(device.workspace.stdout())).isEqualTo(text);
      sandbox.dropSpare();
    }
  }
}
