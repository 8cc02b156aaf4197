package dev.wpkg.fleet;

import static dev.wpkg.fleet.TwoDevices.devices;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.format.DryRunEnvelope;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.format.Unpacker;
import dev.wpkg.job.Digests;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Settings;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

/** Seeing what runs where, and trying, running and taking back changes on a fleet. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class OperatorIT {
  private TwoDevices fleet;

  @BeforeAll
  void start(@TempDir Path folder) throws IOException {
    fleet = new TwoDevices(folder);
  }

  @AfterAll
  void stop() {
    fleet.close();
  }

  @Test
  void everyTransportTellsTheVersionFactsSequencesAndLastJob() throws IOException {
    fleet
        .run(
            "push",
            fleet.pack("app", "true", List.of("%wpkg-sequence: app 7")),
            fleet.url(fleet.a, "http"))
        .ok();
    fleet.a.until(
        "the broker has its status",
        () -> fleet.broker.next("wpkg/devices/a/status").contains("app.wpk"));
    Path inventory = fleet.everyWay("");
    Files.writeString(
        inventory,
        "dead,http://127.0.0.1:" + Shell.freePort() + "\nnew," + fleet.broker.url() + "/new\n",
        StandardOpenOption.APPEND);

    List<Json> devices = devices(fleet.run("fleet", "--inventory", inventory, "--json").ok());

    assertThat(devices)
        .extracting(device -> device.text("status"))
        .containsExactly("online", "online", "online", "online", "unreachable", "unknown");
    for (Json device : devices.subList(0, 4)) {
      assertThat(device.text("version")).isNotEmpty();
      assertThat(device.object("facts").text("site")).isEqualTo("north");
      assertThat(device.object("sequences").number("app")).isEqualTo(7);
      assertThat(device.object("lastJob").text("package")).isEqualTo("app.wpk");
      assertThat(device.text("recipient")).startsWith("age1");
    }
    Shell.Result chosen =
        fleet.run(
            "rollout",
            "app.wpk",
            "--inventory",
            inventory,
            "--where",
            "sequence.app=7",
            "--dry-run",
            "--json");
    assertThat(devices(chosen)).hasSize(4);
    assertThat(chosen.err()).contains("left out 2 devices whose facts are not known: dead, new");
    assertThat(chosen.exitCode()).isEqualTo(1);
  }

  @Test
  void aDevicesTextStaysTextInThePagesAndInCsv() throws IOException {
    fleet.run("fleet", fleet.broker.url(), "--report=fleet.html", "--report=fleet.csv").ok();
    fleet
        .run(
            "exec",
            "--inventory",
            fleet.broker.url(),
            "--key",
            fleet.key,
            "--report=exec.html",
            "--report=exec.csv",
            "--",
            "echo",
            TwoDevices.HOSTILE)
        .ok();

    for (String name : List.of("fleet", "exec")) {
      String page =
          Shell.run(
                  "chromium",
                  "--headless",
                  "--no-sandbox",
                  "--disable-gpu",
                  "--disable-background-networking",
                  "--disable-component-update",
                  "--user-data-dir=" + fleet.folder.resolve("profile"),
                  "--dump-dom",
                  fleet.folder.resolve(name + ".html").toUri())
              .ok()
              .out();
      assertThat(page)
          .contains(TwoDevices.HOSTILE.replace("<", "&lt;").replace(">", "&gt;"))
          .doesNotContain("<img", "<script");
      assertThat(fleet.folder.resolve(name + ".csv"))
          .content(UTF_8)
          .contains("'" + TwoDevices.HOSTILE)
          .doesNotContain(",=", "\"=");
    }
    assertThat(Inventory.read(fleet.folder.resolve("fleet.csv")))
        .hasSize(2)
        .allMatch(target -> target.receiptKey() != null);
  }

  @Test
  void execGroupsTheAnswersOfTheDevicesThatAreSelected() {
    String broker = fleet.broker.url();
    Shell.Result all =
        fleet
            .run("exec", "--inventory", broker, "--key", fleet.key, "--", "echo same | tr a-z A-Z")
            .ok();
    Shell.Result some =
        fleet.run(
            "exec",
            "--inventory",
            broker,
            "--where",
            "site!=n*",
            "--key",
            fleet.key,
            "--",
            "echo $WPKG_DEVICE_ID; exit 4");

    assertThat(all.out()).contains("2 succeeded: a, b\n  | SAME\n");
    assertThat(some.out()).contains("1 failed: b\n", "  | b\n", "on 1 device");
    assertThat(some.exitCode()).isEqualTo(1);
    assertThat(fleet.run("fleet", broker, "--where", "stie!=north").err())
        .contains("no device has the fact stie");
  }

  @Test
  void aDryRunChangesNothingAndShowsNoMoreThanARealRun() throws IOException {
    Path open = Files.writeString(fleet.files.resolve("open"), "old\n");
    Path secret = Files.writeString(fleet.files.resolve("secret"), "hunter2\n");
    for (Path above : List.of(fleet.folder, fleet.files)) {
      Files.setPosixFilePermissions(above, PosixFilePermissions.fromString("rwxr-xr-x"));
    }
    Files.setPosixFilePermissions(open, PosixFilePermissions.fromString("rw-r--r--"));
    Files.setPosixFilePermissions(secret, PosixFilePermissions.fromString("rw-------"));
    Path file =
        fleet.pack(
            "tried",
            "echo new > "
                + open
                + "; echo new >> "
                + secret
                + "; cat "
                + secret
                + " | tee $WPKG_OUTDIR/copy",
            List.of(
                "%wpkg-needs: write:" + fleet.files,
                "%wpkg-id: tried",
                "%wpkg-sequence: tried 1",
                "%wpkg-keep: yes",
                "%wpkg-reply: none"));

    Shell.Result tried =
        fleet
            .run("rollout", file, "--inventory", fleet.everyWay(""), "--diff", "--parallel=1")
            .ok();

    assertThat(tried.out())
        .contains(
            "3 succeeded: ssh, ftp, http",
            "  | -old\n  | +new\n",
            "1 succeeded: mqtt\n  | modified " + open);
    assertThat(Shell.sh(fleet.folder, "cat replies/*/tried.dry-run.* a/out/*").ok().out())
        .doesNotContain("hunter2");
    assertThat(open).hasContent("old");
    assertThat(Folders.list(fleet.a.state().resolve("bases"))).isEmpty();
    assertThat(fleet.a.litter()).isEmpty();
    assertThat(fleet.run("push", file, fleet.url(fleet.a, "http")).ok().err())
        .contains("succeeded");
    assertThat(open).hasContent("new");
  }

  @Test
  void aReaderThatKnowsNoDryRunFindsNoPackageInOne() throws IOException {
    Path source = Packages.folder(fleet.folder.resolve("any.wpk"), "true");
    for (String name : List.of("any.wpk", "any.wpk.zip")) {
      fleet.run("pack", source, "-o", name).ok();
      Path envelope = fleet.folder.resolve("wrapped-" + name);
      DryRunEnvelope.wrap(fleet.folder.resolve(name), envelope);

      assertThatThrownBy(
              () ->
                  new Unpacker(Limits.of(Settings.of(DeviceSettings.ALL)))
                      .read(envelope, Signature::verify))
          .isInstanceOfSatisfying(
              Rejection.class, why -> assertThat(why.code()).isEqualTo("not-an-archive"));
    }
  }

  @Test
  void aStoppedRolloutIsTakenBackOnceAndDoesNotGoOn() throws IOException {
    Path made = fleet.files.resolve("made");
    Path file =
        fleet.pack(
            "update",
            "test $WPKG_DEVICE_ID = a; touch " + made,
            List.of("%wpkg-needs: write:" + fleet.files, "%wpkg-id: update-1"));
    Path revert = Files.createDirectory(fleet.folder.resolve("revert"));
    Files.write(revert.resolve("wpkg.pif"), List.of("%wpkg-version: 3", "%wpkg-revert: update-1"));
    fleet.run("pack", revert, "--key", fleet.key).ok();

    for (String tolerated : List.of("0", "5")) {
      Shell.Result result =
          fleet.run(
              "rollout",
              file,
              "--inventory",
              fleet.broker.url(),
              "--batch=1",
              "--on-stop=revert.wpk",
              "--json",
              "--max-failures",
              tolerated);

      assertThat(result.exitCode()).as(result.all()).isEqualTo(1);
      assertThat(devices(result))
          .extracting(device -> device.text("status"))
          .containsExactly("succeeded", "failed");
      assertThat(result.json().object("onStop").list("devices", Json.class))
          .extracting(device -> device.text("name") + " " + device.text("status"))
          .containsExactly("a succeeded");
      assertThat(made).doesNotExist();
      assertThat(fleet.a.log())
          .containsOnlyOnce("revert.wpk: received")
          .containsOnlyOnce("update.wpk: received");
    }
  }

  @Test
  void aResumedRolloutTakesBackTheDevicesThatItsWhereNoLongerMatches() throws IOException {
    Path file = fleet.pack("moves", "test $WPKG_DEVICE_ID = a", List.of("%wpkg-sequence: moves 2"));
    Path back = Packages.script(fleet.folder.resolve("back.wpk"), "true");
    Path inventory =
        fleet.inventory(
            "name,target", "a," + fleet.url(fleet.a, "http"), "b," + fleet.url(fleet.b, "http"));
    List<Object> words =
        new ArrayList<>(
            List.of("rollout", file, "--inventory", inventory, "--where=sequence.moves!=2"));
    assertThat(fleet.run(words.toArray()).out()).contains("1 succeeded, 1 failed");

    words.add("--on-stop=" + back);

    assertThat(fleet.run(words.toArray()).out()).contains("back.wpk on 1 device");
    fleet.a.logged("back.wpk: succeeded");
    assertThat(fleet.a.log()).containsOnlyOnce("moves.wpk: received");
  }

  @Test
  void aPackageThatIsStillBeingDownloadedAtTheDeadlineNeverRuns() throws IOException {
    Path file = fleet.pack("slow", "true", List.of());
    try (ServerSocket server = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      server.setSoTimeout((int) Daemon.PATIENCE.toMillis());
      Shell.Result result =
          fleet.run(
              "push",
              file,
              fleet.url(fleet.b, "mqtt"),
              "--url=http://127.0.0.1:" + server.getLocalPort(),
              "--deadline=8s",
              "--json");
      assertThat(devices(result).get(0).object("error").text("code"))
          .as(result.all())
          .isEqualTo("withdrawn");

      try (Socket download = server.accept()) {
        download
            .getOutputStream()
            .write(
                ("HTTP/1.0 200 OK\r\nContent-Length: " + Files.size(file) + "\r\n\r\n")
                    .getBytes(UTF_8));
        Files.copy(file, download.getOutputStream());
        download.getInputStream().readAllBytes();
      }
    }
    fleet.b.until(
        "the download has ended",
        () -> Folders.list(fleet.b.state().resolve("downloads")).isEmpty());
    assertThat(fleet.b.jobs())
        .filteredOn(job -> job.text("package").equals("slow.wpk"))
        .extracting(job -> job.text("status"))
        .containsExactly("rejected");
  }

  @Test
  void aStateOfTheFirstFormatResumesUnderItsKey() throws IOException {
    Path file = Packages.script(fleet.folder.resolve("earlier.wpk"), "true");
    String url = fleet.url(fleet.a, "http");
    String key = "00112233445566778899aabb";
    Json job =
        Shell.run(
                "curl",
                "-sS",
                "-T",
                file,
                "--oauth2-bearer",
                Daemon.TOKEN,
                "-H",
                "Idempotency-Key: " + key,
                url + "/api/packages/")
            .ok()
            .json();
    Path state =
        Files.writeString(
            fleet.folder.resolve("earlier.state"),
            new Json().put("format", 1).put("sha256", Digests.sha256(file)).put("key", key) + "\n");

    Shell.Result resumed =
        fleet
            .run("rollout", file, "--inventory", fleet.inventory(url), "--state", state, "--json")
            .ok();

    assertThat(devices(resumed).get(0).text("job")).isEqualTo(job.text("job"));
  }
}
