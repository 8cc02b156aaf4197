package dev.wpkg.transport.hawkbit;

import static org.assertj.core.api.Assertions.assertThat;

import com.sun.net.httpserver.HttpServer;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.hawkbit.StandInAction.Assignment;
import dev.wpkg.transport.hawkbit.StandInAction.State;
import dev.wpkg.transport.hawkbit.StandInAction.Window;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** One daemon works through the actions of a stand-in for hawkBit. */
class HawkbitIT {
  private static final String AUTH = "%wpkg-auth: fleet-secret";

  @TempDir static Path folder;
  private static Path site;
  private static HawkbitStandIn server;
  private static Daemon daemon;

  @BeforeAll
  static void start() throws IOException {
    site = Files.createDirectory(folder.resolve("site"));
    server = new HawkbitStandIn();
    daemon =
        new Daemon(
            folder.resolve("home"),
            "ftp.port=off",
            "ssh.port=off",
            "http.port=off",
            "proxy.url=off",
            "hawkbit.url=" + server.url(),
            "hawkbit.token=" + HawkbitStandIn.TARGET_TOKEN,
            "hawkbit.poll=100ms",
            "limits.package=1M",
            "trust.auth=fleet-secret",
            "trust.unsigned-grants=write:" + site,
            "device.fact.long=" + "v".repeat(129),
            "device.fact." + "k".repeat(129) + "=v");
    for (int fact = 0; fact < 100; fact++) {
      daemon.set("device.fact.more-" + fact + "=v");
    }
    daemon.start();
  }

  @AfterEach
  void theServerSawNoFaultAndTheLogHasNoToken() {
    assertThat(server.faults).isEmpty();
    assertThat(daemon.log()).doesNotContain(HawkbitStandIn.TARGET_TOKEN);
  }

  @AfterAll
  static void stop() {
    daemon.close();
    server.close();
  }

  @Test
  void aPackageRunsOnceAndItsReceiptIsReported() throws IOException {
    Path file = script("hello", "echo hello");

    StandInAction action = ends(server.assign(file), State.FINISHED);
    polls();

    assertThat(daemon.receipt("hello").source()).isEqualTo("hawkbit");
    assertThat(daemon.reply("hello.txt")).isEqualTo("hello\n");
    assertThat(action.executions()).containsExactly("download", "proceeding", "closed");
    assertThat(action.last().object("result").text("finished")).isEqualTo("success");
    assertThat(action.last().number("code")).isZero();
    assertThat(action.details().get(0)).isEqualTo("hello.wpk succeeded.");
    Json receipt = Json.parse(action.details().get(1));
    assertThat(receipt.text("job")).isEqualTo(daemon.receipt("hello").job());
    assertThat(receipt.text("sha256")).isEqualTo(Digests.sha256(file));
    assertThat(jobs("hello")).as("installedBase is no order").isOne();
    assertThat(downloads()).isEmpty();

    StandInAction again = new StandInAction(file);
    again.type = Assignment.SOFT;
    again.linkName = "download";
    ends(server.assign(again), State.FINISHED);
    assertThat(jobs("hello")).as("another action runs it again").isEqualTo(2);
  }

  @Test
  void factsFitTheServersLimitsAndAreSentOnlyWhenAskedFor() {
    polls();
    server.attributes.clear();
    server.wantsAttributes = true;
    daemon.until("the facts are sent", () -> !server.wantsAttributes);
    int puts = server.attributePuts.get();
    polls();

    assertThat(server.attributes)
        .hasSize(100)
        .containsEntry("id", "test-device")
        .containsEntry("long", "v".repeat(128))
        .containsKeys("arch", "os", "os-version", "wpkg-version");
    assertThat(server.attributePuts).hasValue(puts);
  }

  @Test
  void theServerConfersNoTrust() throws IOException {
    Path file = Packages.script(folder.resolve("stranger.wpk"), "echo ran");

    StandInAction action = ends(server.assign(file), State.ERROR);

    assertThat(daemon.receipt("stranger").error().code()).isEqualTo("unsigned");
    assertThat(action.details().get(0)).startsWith("stranger.wpk rejected: it came by hawkbit");
  }

  @Test
  void packagesRunByNameUntilOneFails() throws IOException {
    StandInAction action =
        server.assign(script("3-c", "true"), script("1-a", "true"), script("2-b", "exit 7"));

    ends(action, State.ERROR);

    assertThat(List.of(jobs("1-a"), jobs("2-b"), jobs("3-c"))).containsExactly(1L, 1L, 0L);
    assertThat(action.last().number("code")).isEqualTo(7);
    assertThat(action.details().get(0)).startsWith("2-b.wpk failed");
    assertThat(action.details()).contains("1-a.wpk succeeded.", "Not run: 1 of 3 packages.");
  }

  @Test
  void aDuplicateIsASuccess() throws IOException {
    Path file = script("once", "true", "%wpkg-id: once");
    ends(server.assign(file), State.FINISHED);

    assertThat(ends(server.assign(file), State.FINISHED).details().get(0)).contains("duplicate");
  }

  @Test
  void aLongErrorOutputFitsTheQuotaOfMessagesAlsoALowerOne() throws IOException {
    Path file = script("noisy", "seq 400 >&2; printf '\\033[2Jlast\\n' >&2; exit 1");

    StandInAction action = ends(server.assign(file), State.ERROR);
    assertThat(action.refusedEnds.get()).isZero();
    assertThat(action.details()).contains("stderr: 400").noneMatch(line -> line.contains("\033"));

    StandInAction strict = new StandInAction(file);
    strict.mostMessages = 3;
    ends(server.assign(strict), State.ERROR);
    assertThat(strict.refusedEnds.get()).isPositive();
    assertThat(strict.details().get(0)).startsWith("noisy.wpk failed");
  }

  @Test
  void anActionWithNoStatusEntriesLeftStillEnds() throws IOException {
    StandInAction full = new StandInAction(script("full", "true"));
    full.entriesLeft.set(0);
    assertThat(ends(server.assign(full), State.FINISHED).executions()).containsExactly("closed");

    StandInAction fetch = new StandInAction(script("full-fetch", "true"));
    fetch.entriesLeft.set(0);
    fetch.type = Assignment.DOWNLOAD_ONLY;
    assertThat(ends(server.assign(fetch), State.ERROR).details())
        .singleElement()
        .asString()
        .startsWith("Downloaded, and not run.");
    assertThat(jobs("full-fetch")).isZero();
  }

  @Test
  void anEndWhoseAnswerIsLostCountsAsDelivered() throws IOException {
    StandInAction action = new StandInAction(script("lost", "true"));
    action.losesAnswer = true;

    ends(server.assign(action), State.FINISHED);

    // The JDK repeats a request that got no answer, and the repetition gets 410.
    daemon.logged("action " + action.id + " succeeded");
    assertThat(action.repeatedEnds.get()).isOne();
    assertThat(jobs("lost")).isOne();
  }

  @Test
  void aDownloadOnlyActionRunsNothingAndALaterOneUsesItsFile() throws IOException {
    StandInAction fetch = new StandInAction(script("early", "true"));
    fetch.type = Assignment.DOWNLOAD_ONLY;

    ends(server.assign(fetch), State.DOWNLOADED);
    polls();
    assertThat(fetch.executions()).containsExactly("download", "downloaded");
    assertThat(fetch.repeatedEnds.get()).isZero();
    assertThat(jobs("early")).isZero();

    assertThat(ends(server.assign(fetch.files.get(0)), State.FINISHED).offsets).isEmpty();
    assertThat(jobs("early")).isOne();
  }

  @Test
  void anActionWaitsForItsWindowWithItsFile() throws IOException {
    StandInAction action = new StandInAction(script("nightly", "true"));
    action.window = Window.UNAVAILABLE;
    server.assign(action);
    daemon.until("it is downloaded", () -> action.executions().contains("downloaded"));
    polls();
    assertThat(jobs("nightly")).isZero();

    action.window = Window.AVAILABLE;
    ends(action, State.FINISHED);

    assertThat(action.executions())
        .containsExactly("download", "downloaded", "proceeding", "closed");
    assertThat(action.offsets).containsExactly(0);
  }

  @Test
  void aWindowThatClosesDuringTheDownloadIsRespected() throws IOException {
    StandInAction action = crawling("late");
    action.window = Window.AVAILABLE;
    downloading(action);

    action.window = Window.UNAVAILABLE;
    action.crawlFrom = Integer.MAX_VALUE;
    daemon.until("it is downloaded", () -> action.executions().contains("downloaded"));
    action.window = Window.LAPSED;

    ends(action, State.CANCELLED);
    assertThat(jobs("late")).isZero();
    daemon.until("its file is gone", () -> downloads().isEmpty());
  }

  @Test
  void anActionThatNeedsConfirmationGetsIt() throws IOException {
    StandInAction action = new StandInAction(script("asked", "true"));
    action.state = State.WAITING_FOR_CONFIRMATION;

    ends(server.assign(action), State.FINISHED);

    assertThat(jobs("asked")).isOne();
  }

  @Test
  void aNewAssignmentStopsTheDownloadOfTheLast() throws IOException {
    StandInAction old = downloading(crawling("old"));

    ends(server.assign(script("new", "true")), State.FINISHED);

    assertThat(old.state).isEqualTo(State.CANCELLED);
    assertThat(jobs("old")).isZero();
    assertThat(downloads()).isEmpty();
  }

  @Test
  void cancellingStopsAndUndoesARunningJob() throws IOException {
    StandInAction action = server.assign(changing("stopped", "sleep 600"));
    daemon.until("it runs", () -> Files.exists(site.resolve("stopped")));

    server.cancel(action);

    ends(action, State.CANCELLED);
    assertThat(site.resolve("stopped")).doesNotExist();
    assertThat(daemon.receipt("stopped").error().code()).isEqualTo("cancelled");
    assertThat(action.details().get(0)).contains("undone");
  }

  @Test
  void cancellingWithdrawsAQueuedJob() throws IOException {
    daemon.drop(changing("busy", "until [ -e " + site + "/go ]; do sleep 0.05; done"));
    daemon.until("the other job runs", () -> Files.exists(site.resolve("busy")));
    StandInAction action = server.assign(changing("queued", "true"));
    daemon.until("it is queued", () -> action.executions().contains("proceeding"));

    server.cancel(action);
    ends(action, State.CANCELLED);
    Files.createFile(site.resolve("go"));

    assertThat(daemon.receipt("busy").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(daemon.receipt("queued").error().code()).isEqualTo("cancelled");
    assertThat(site.resolve("queued")).doesNotExist();
  }

  @Test
  void aCancellationThatComesTooLateEndsAsTheSuccessThatItWas() throws IOException {
    StandInAction action = new StandInAction(changing("done", "true"));
    action.refusesEnd = true;
    server.assign(action);
    daemon.until("its end is refused", () -> action.refusedEnds.get() > 0);
    action.window = Window.LAPSED;
    polls();

    action.refusesEnd = false;

    ends(action, State.FINISHED);
    assertThat(site.resolve("done")).exists();
  }

  @Test
  void aJobIsConfirmedOnlyIfTheServerCanStillBeReached() throws IOException {
    ends(server.assign(changing("harmless", "true", "%wpkg-confirm: 5m")), State.FINISHED);
    assertThat(site.resolve("harmless")).exists();

    server.cutOffBy = site.resolve("lockout");
    StandInAction action =
        ends(server.assign(changing("lockout", "true", "%wpkg-confirm: 1s")), State.ERROR);

    assertThat(daemon.receipt("lockout").error().code()).isEqualTo("not-confirmed");
    assertThat(action.details().get(0)).contains("undone");
  }

  @Test
  void aDownloadResumesWhereItBrokeOff() throws IOException {
    StandInAction action = new StandInAction(large("resumed"));
    action.breakAfter = 120_000;

    ends(server.assign(action), State.FINISHED);

    assertThat(action.offsets).containsExactly(0, 120_000, 240_000);
  }

  @Test
  void aDownloadThatNeverGetsFurtherIsGivenUp() throws IOException {
    StandInAction action = new StandInAction(large("endless"));
    action.breakAfter = 120_000;
    action.ignoresRange = true;

    ends(server.assign(action), State.ERROR);

    assertThat(action.details().get(0)).contains("from the beginning 5 times");
    assertThat(action.offsets).hasSize(6);
  }

  @Test
  void aWrongMissingOrOversizedFileFailsByName() throws IOException {
    String missing = server.url() + HawkbitStandIn.PATH + "/softwaremodules/1/artifacts/99";

    assertThat(rejection(json -> json.put("hashes", new Json().put("sha256", "0".repeat(64)))))
        .isEqualTo("download-mismatch");
    assertThat(rejection(json -> json.put("size", 10))).isEqualTo("download-mismatch");
    assertThat(rejection(json -> json.put("size", 2 << 20))).isEqualTo("too-large");
    assertThat(rejection(json -> linkTo(json, missing))).isEqualTo("download-failed");
    assertThat(downloads()).isEmpty();
  }

  @Test
  void anActionWithAnythingButPackagesFailsBeforeAnyRuns() throws IOException {
    Path image = Files.writeString(folder.resolve("rootfs.img"), "image");

    StandInAction mixed = ends(server.assign(script("beside", "true"), image), State.ERROR);
    StandInAction empty = ends(server.assign(), State.ERROR);

    assertThat(mixed.details().get(0)).contains("rootfs.img is not a package");
    assertThat(jobs("beside")).isZero();
    assertThat(empty.details().get(0)).contains("0 artifacts");
  }

  @Test
  void theTokenReachesNoOtherServer() throws IOException {
    Path file = script("elsewhere", "true");
    List<String> seen = new CopyOnWriteArrayList<>();
    HttpServer other = HttpServer.create(HawkbitStandIn.loopback(), 0);
    other.createContext(
        "/",
        exchange -> {
          try (exchange) {
            seen.add(exchange.getRequestURI() + " " + exchange.getRequestHeaders().entrySet());
            exchange.sendResponseHeaders(200, Files.size(file));
            Files.copy(file, exchange.getResponseBody());
          }
        });
    other.start();
    String origin = "http://127.0.0.1:" + other.getAddress().getPort();
    try {
      server.linkOrigin = origin;
      StandInAction redirected = new StandInAction(file);
      redirected.redirectTo = origin + "/redirected?signature=url-secret";
      ends(server.assign(redirected), State.FINISHED);
      StandInAction linked = new StandInAction(file);
      linked.editArtifact = json -> linkTo(json, origin + "/linked");
      ends(server.assign(linked), State.FINISHED);
      server.movedTo = origin + "/poll";
      reports(Health.State.FAILED, "Set hawkbit.url to the address that it redirects to");
    } finally {
      server.linkOrigin = "";
      server.movedTo = "";
      other.stop(0);
    }

    assertThat(seen)
        .extracting(line -> line.split("[ ?]", 2)[0])
        .containsExactly("/redirected", "/linked");
    assertThat(seen).noneMatch(line -> line.contains(HawkbitStandIn.TARGET_TOKEN));
    assertThat(daemon.log()).doesNotContain("url-secret");
  }

  @Test
  void aServerThatRefusesOrTalksNonsenseIsReportedAndOutlasted() {
    server.registered = false;
    reports(Health.State.FAILED, "401. Check hawkbit.token");
    server.pollText = "<html>Sign in to this network</html>";
    server.registered = true;
    reports(Health.State.FAILED, "not that of hawkBit's device API");
    server.pollText = " ".repeat(2 << 20);
    reports(Health.State.WAITING, "longer than 1M");
    server.pollText = "";
    reports(Health.State.UP, "polling");
  }

  @Test
  void aKillDuringTheDownloadLosesNoBytes() throws IOException {
    StandInAction action = downloading(crawling("cut"));

    daemon.kill();
    int have = (int) Files.size(downloads().get(0));
    action.crawlFrom = Integer.MAX_VALUE;
    daemon.start();

    ends(action, State.FINISHED);
    assertThat(action.offsets).containsExactly(0, have);
    assertThat(jobs("cut")).isOne();
  }

  @Test
  void aKillDuringTheJobUndoesItAndFailsTheAction() throws IOException {
    StandInAction action = server.assign(changing("killed", "sleep 600"));
    daemon.until("it runs", () -> Files.exists(site.resolve("killed")));

    daemon.kill();
    daemon.start();

    ends(action, State.ERROR);
    assertThat(action.details().get(0)).startsWith("killed.wpk interrupted");
    assertThat(site.resolve("killed")).doesNotExist();
    assertThat(jobs("killed")).isOne();
  }

  @Test
  void aKillBeforeTheReportRunsNothingAgainEvenIfTheJobIsPruned() throws IOException, SQLException {
    StandInAction action = new StandInAction(script("unreported", "true"));
    action.refusesEnd = true;
    server.assign(action);
    daemon.until("its end is refused", () -> action.refusedEnds.get() > 0);

    daemon.kill();
    try (Connection journal =
            DriverManager.getConnection("jdbc:sqlite:" + daemon.state().resolve("journal.db"));
        Statement statement = journal.createStatement()) {
      assertThat(statement.executeUpdate("DELETE FROM jobs WHERE stem = 'unreported'")).isOne();
    }
    action.refusesEnd = false;
    daemon.start();

    ends(action, State.FINISHED);
    assertThat(action.details().get(0)).isEqualTo("unreported.wpk succeeded.");
    assertThat(jobs("unreported")).isOne();
    assertThat(action.offsets).containsExactly(0);
  }

  private static Path script(String stem, String script, String... tags) throws IOException {
    return Packages.script(folder.resolve(stem + ".wpk"), script, AUTH, String.join("\n", tags));
  }

  /** Makes a package that creates the file {@code stem} in the site, and then goes on. */
  private static Path changing(String stem, String then, String... tags) throws IOException {
    return script(
        stem,
        "touch " + site.resolve(stem) + "\n" + then,
        "%wpkg-needs: write:" + site,
        String.join("\n", tags));
  }

  private static Path large(String stem) throws IOException {
    Path file = folder.resolve(stem + ".wpk");
    Path source = Packages.folder(file, "true", AUTH);
    byte[] payload = new byte[300_000];
    new Random(stem.hashCode()).nextBytes(payload);
    Files.write(source.resolve("payload"), payload);
    return Packages.tar(source, file);
  }

  private static StandInAction crawling(String stem) throws IOException {
    StandInAction action = new StandInAction(large(stem));
    action.crawlFrom = 100_000;
    return action;
  }

  private static StandInAction downloading(StandInAction action) throws IOException {
    Path part = daemon.state().resolve("hawkbit/" + Digests.sha256(action.files.get(0)) + ".part");
    server.assign(action);
    daemon.until("the download is under way", () -> part.toFile().length() >= action.crawlFrom);
    return action;
  }

  private static String rejection(UnaryOperator<Json> edit) throws IOException {
    StandInAction action = new StandInAction(script("wrong", "true"));
    action.editArtifact = edit;
    ends(server.assign(action), State.ERROR);
    return action.details().stream()
        .filter(line -> line.startsWith("{"))
        .map(line -> Json.parse(line).text("error"))
        .findFirst()
        .orElseThrow();
  }

  private static Json linkTo(Json artifact, String url) {
    return artifact.put("_links", new Json().put("download", new Json().put("href", url)));
  }

  private static StandInAction ends(StandInAction action, State state) {
    daemon.until("action " + action.id + " ends", () -> !action.isOpen());
    assertThat(action.state).as("after %s", action.feedback).isEqualTo(state);
    return action;
  }

  /** Waits until the device has acted on two more polls. */
  private static void polls() {
    int before = server.polls.get();
    daemon.until("it polls", () -> server.polls.get() >= before + 3);
  }

  private static void reports(Health.State state, String detail) {
    daemon.until(
        "the status says " + detail,
        () ->
            Health.read(Home.at(daemon.home())).stream()
                .anyMatch(report -> report.state() == state && report.detail().contains(detail)));
  }

  private static long jobs(String stem) {
    return daemon
        .log()
        .lines()
        .filter(line -> line.contains(" " + stem + ".wpk: received by"))
        .count();
  }

  private static List<Path> downloads() throws IOException {
    return Folders.list(daemon.state().resolve("hawkbit"));
  }
}
