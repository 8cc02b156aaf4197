package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

/** Four real daemons, each reached another way. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class RolloutIT {
  private final Map<String, Daemon> daemons = new LinkedHashMap<>();
  private final Map<String, String> targets = new HashMap<>();
  private Path folder;
  private Mosquitto broker;

  @BeforeAll
  void start(@TempDir Path scratch) throws IOException {
    folder = scratch;
    broker = Mosquitto.start(folder.resolve("broker"));
    Path key = Packages.key(Files.createDirectories(folder.resolve(".ssh")).resolve("id_ed25519"));
    for (String name : List.of("ssh", "ftp", "http", "mqtt")) {
      Daemon daemon =
          new Daemon(folder.resolve(name), "device.id=" + name, "trust.auth=open-sesame");
      Files.copy(
          Path.of(key + ".pub"), Files.createDirectories(daemon.etc()).resolve("authorized_keys"));
      daemons.put(name, daemon);
      daemon.set("mqtt.url=" + (name.equals("mqtt") ? broker.url() : "")).launch();
    }
    daemons.values().forEach(daemon -> daemon.until("it is ready", daemon::isReady));
    daemons.get("mqtt").logged("connected to");
    int ssh = daemons.get("ssh").port("ssh");
    Files.writeString(
        folder.resolve(".ssh/known_hosts"),
        "[127.0.0.1]:"
            + ssh
            + " "
            + Files.readString(daemons.get("ssh").etc().resolve("ssh_host_key.pub")));
    targets.put("ssh", "ssh://127.0.0.1:" + ssh);
    targets.put("ftp", daemons.get("ftp").ftp());
    targets.put("http", "http://127.0.0.1:" + daemons.get("http").port("http"));
    targets.put("mqtt", broker.url() + "/mqtt");
    targets.put("dead", "http://127.0.0.1:" + Shell.freePort());
  }

  @AfterAll
  void stop() {
    daemons.values().forEach(Daemon::close);
    broker.close();
  }

  @Test
  void itStopsAfterTheBatchWithTooManyFailuresAndGoesOnWhenMoreAreTolerated() throws IOException {
    Path file =
        pack("staged", "[ $WPKG_DEVICE_ID != ftp ] || { echo '=1+1' >&2; exit 7; }; echo fine");
    Path inventory = inventory("ssh", "dead", "mqtt", "ftp", "http");

    Shell.Result first =
        Shell.run(
            rollout(
                file,
                inventory,
                "--batch=1,1,40%",
                "--max-failures=1",
                "--report=r.csv",
                "--report=r.json"));

    assertThat(first.exitCode()).as(first.all()).isEqualTo(1);
    Json report = Json.parse(Files.readString(folder.resolve("r.json")));
    assertThat(statuses(report))
        .containsExactly("succeeded", "unreachable", "succeeded", "failed", "skipped");
    assertThat(first.out())
        .contains("2 succeeded: ssh, mqtt\n  | fine\n", "Stopped: 2 failed")
        .doesNotContain("\033");
    assertThat(runs("staged")).containsExactly(1, 1, 0, 1);
    assertThat(folder.resolve("replies/mqtt/staged.txt")).hasContent("fine");
    assertThat(folder.resolve("r.csv")).content(UTF_8).contains(",7,", "'=1+1");
    String kept = Shell.sh(folder, "cat r.csv r.json .local/state/wpkg-rollouts/*").ok().out();
    assertThat(kept + first.all()).doesNotContain(Daemon.PASSWORD, Daemon.TOKEN);

    Shell.Result second = Shell.run(rollout(file, inventory, "--max-failures=2", "--json")).ok();
    assertThat(statuses(second.json()))
        .containsExactly("succeeded", "unreachable", "succeeded", "failed", "succeeded");
    assertThat(runs("staged")).containsExactly(1, 1, 1, 1);

    assertThat(Shell.run(rollout(file, inventory, "--retry-failed")).exitCode()).isEqualTo(1);
    assertThat(runs("staged")).containsExactly(1, 2, 1, 1);
  }

  @Test
  void anEditedCommandOrInventoryNeitherPassesTheLimitNorHandsOnAReceipt() throws IOException {
    Path file = pack("edited", "[ $WPKG_DEVICE_ID != ftp ]");
    String state = "--state=edited.state";
    Path inventory = inventory("http", "ftp", "mqtt");
    Shell.run(rollout(file, inventory, state, "--batch=2"));

    assertThat(statuses(Shell.run(rollout(file, inventory, state, "--json")).json()))
        .containsExactly("succeeded", "failed", "skipped");

    Files.write(
        inventory,
        List.of("name,target", "http," + targets.get("dead"), "renamed," + targets.get("http")));
    assertThat(statuses(Shell.run(rollout(file, inventory, state, "--json")).json()))
        .containsExactly("unreachable", "succeeded");
    assertThat(runs("edited")).containsExactly(0, 1, 1, 0);
  }

  @Test
  void aRolloutKilledWhileJobsRunResumesWithoutRunningAnyTwice() throws IOException {
    Path file = pack("killed", "sleep 3; echo $WPKG_JOB");
    Path inventory = inventory("ssh", "ftp", "http", "mqtt");
    Process killed =
        rollout(file, inventory, "--state=killed.state")
            .redirectOutput(ProcessBuilder.Redirect.DISCARD)
            .start();
    try {
      daemons.values().forEach(daemon -> daemon.logged("killed.wpk: received"));
    } finally {
      killed.destroyForcibly().onExit().join();
    }
    // As after a power cut: nothing but the flushed first line, and half of the next.
    Path state = folder.resolve("killed.state");
    Files.writeString(state, Files.readAllLines(state).get(0) + "\n{\"sendi");

    Json report = Shell.run(rollout(file, inventory, "--state=killed.state", "--json")).ok().json();

    assertThat(runs("killed")).containsExactly(1, 1, 1, 1);
    for (Json device : report.list("devices", Json.class)) {
      assertThat(device.text("output"))
          .isEqualTo(daemons.get(device.text("name")).receipt("killed").job() + "\n");
    }
  }

  @Test
  void aSilentOrOfflineDeviceFailsAtItsDeadline() throws IOException {
    try (ServerSocket silent = new ServerSocket(0, 50, InetAddress.getLoopbackAddress())) {
      String place = "://127.0.0.1:" + silent.getLocalPort();
      Path inventory =
          Files.write(
              folder.resolve("silent.txt"),
              List.of(
                  "ssh" + place,
                  "ftp://wpkg:x1y2@" + place.substring(3),
                  "http" + place,
                  broker.url() + "/nobody"));

      Shell.Result result =
          Shell.run(rollout(pack("silent", "true"), inventory, "--deadline=1s", "--json"));

      assertThat(result.exitCode()).isEqualTo(1);
      assertThat(result.json().list("devices", Json.class))
          .extracting(device -> device.object("error").text("code"))
          .containsExactly("deadline", "deadline", "deadline", "deadline");
    }
  }

  @Test
  void aTerminalShowsABarAndCtrlCEndsInASummary() throws IOException {
    targets.put("absent", broker.url() + "/absent");
    ProcessBuilder rollout =
        rollout(pack("bar", "echo same"), inventory("http", "ftp", "absent"), "--group=all");
    rollout.command(
        Stream.concat(
                Stream.of(
                    "sh",
                    "-c",
                    "exec tmux -f /dev/null -S tmux.socket new -d -x 100 -y 30 sh -c \"$0\" sh \"$@\"",
                    "trap : INT; \"$@\"; echo status $?; read done"),
                rollout.command().stream())
            .toList());
    rollout.environment().remove("TMUX");
    Mosquitto.Mailbox request = broker.mailbox("wpkg/devices/absent/in/#");
    Shell.run(rollout).ok();
    try {
      await()
          .atMost(Daemon.PATIENCE)
          .untilAsserted(
              () ->
                  assertThat(tmux("capture-pane -p").strip())
                      .isEqualTo("[################........] 2/3  batch 1 of 1"));
      request.next();
      tmux("send-keys C-c");
      await()
          .atMost(Daemon.PATIENCE)
          .untilAsserted(
              () ->
                  assertThat(tmux("capture-pane -p -S -"))
                      .contains(
                          "2 succeeded: http, ftp\n  | same",
                          "1 no-answer: absent",
                          "Interrupted.",
                          "status 1"));
    } finally {
      tmux("kill-server");
    }
  }

  private String tmux(String command) {
    return Shell.sh(folder, "tmux -S tmux.socket " + command).ok().out();
  }

  private ProcessBuilder rollout(Path file, Path inventory, String... options) {
    ProcessBuilder rollout =
        Wpkg.builder("rollout", file, "--inventory", inventory).directory(folder.toFile());
    rollout.command(Stream.concat(rollout.command().stream(), Stream.of(options)).toList());
    rollout.environment().keySet().removeAll(Set.of("XDG_STATE_HOME", "SSH_AUTH_SOCK"));
    rollout
        .environment()
        .putAll(Map.of("HOME", folder.toString(), "WPKG_HTTP_TOKEN", Daemon.TOKEN));
    return rollout;
  }

  private Path inventory(String... names) throws IOException {
    return Files.write(
        Files.createTempFile(folder, "fleet", ".csv"),
        Stream.concat(
                Stream.of("name,target,groups"),
                Stream.of(names).map(name -> name + "," + targets.get(name) + ",all"))
            .toList());
  }

  private Path pack(String stem, String script) throws IOException {
    return Packages.script(folder.resolve(stem + ".wpk"), script, "%wpkg-auth: open-sesame");
  }

  /** Counts a package's jobs on the ssh, ftp, http and mqtt devices. */
  private List<Integer> runs(String stem) {
    return daemons.values().stream()
        .map(daemon -> daemon.log().split(" " + stem + ".wpk: received", -1).length - 1)
        .toList();
  }

  private static List<String> statuses(Json report) {
    return report.list("devices", Json.class).stream()
        .map(device -> device.text("status"))
        .toList();
  }
}
