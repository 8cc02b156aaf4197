package dev.wpkg.transport.http;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.io.TempDir;
import org.openqa.selenium.Keys;

/** One visit to the console, in order, from signing in to being signed out. */
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class ConsoleIT {
  private static final String MARKUP = "<img src=x onerror=\"window.ran=1\">";
  private static final String NAME = "<img src=x onerror=ran=1>";

  @TempDir static Path scratch;
  private static Path site;
  private static Latch latch;
  private static Daemon daemon;
  private static Client client;
  private static Browser browser;

  @BeforeAll
  static void start() throws IOException {
    latch = Latch.in(scratch);
    site = Files.createDirectories(scratch.toRealPath().resolve("site"));
    daemon =
        Daemon.start(
            scratch.resolve("home"),
            "http.port=" + Shell.freePort(),
            "limits.package=4M",
            latch.setting() + ",write:" + site);
    client = new Client(daemon.port("http"));
    browser = new Browser(scratch);
  }

  @AfterAll
  static void stop() {
    try (Daemon stopped = daemon;
        Browser closed = browser) {
      assertThat(stopped.log()).doesNotContain(Daemon.TOKEN);
    }
  }

  @AfterEach
  void nothingRanAndNothingFailed() {
    assertThat(browser.evaluate("window.ran")).isNull();
    assertThat(browser.complaints()).isEmpty();
  }

  @Test
  @Order(1)
  void signsInFromTheKeyboard() throws IOException {
    browser.open(client.url("/"));
    browser.shows("#sign-in", "Sign in to wpkg");
    browser.type("wrong", Keys.ENTER);
    browser.shows("#sign-in-error", "not this device's token");
    browser.review("sign-in");
    browser.type(" " + Daemon.TOKEN, Keys.ENTER);
    browser.shows("#console", "test-device", "live", "No jobs yet");
    browser.review("empty");
  }

  @Test
  @Order(2)
  void previewsRunsAndDownloadsAPackageMadeOfMarkup() throws IOException {
    Path file =
        latch.script(
            scratch.resolve(NAME + ".wpk"),
            "echo '" + MARKUP + "'",
            "echo done",
            "%wpkg-format: html");
    browser.tabTo("Send a package");
    browser.find("#file").sendKeys(file.toString());
    browser.shows(
        "#panel", NAME + ".wpk", "not signed", "read:" + latch.folder(), "echo '" + MARKUP);
    browser.review("preview");
    assertThat(client.jobs("")).isEmpty();

    browser.tabTo("Run on this device");
    browser.type(Keys.ENTER);
    browser.shows(".output", MARKUP);
    browser.reload();
    browser.shows(".output", MARKUP);
    browser.shows("#panel .badge", "running");
    browser.review("running");
    latch.release();
    browser.shows(".output", "done");
    browser.shows("#panel .badge", "succeeded");
    browser.shows("#panel", "token:http.token from 127.0.0.1");
    browser.shows("#history", NAME, "succeeded");

    browser.tabTo("Download " + NAME + ".html");
    browser.type(Keys.ENTER);
    browser.eventually(
        () ->
            assertThat(browser.downloads())
                .singleElement()
                .satisfies(saved -> assertThat(saved.toString()).endsWith(".html"))
                .satisfies(saved -> assertThat(saved).hasContent(MARKUP + "\ndone")));
    assertThat(browser.texts("main img:not([src$='icon.svg'])")).isEmpty();
    assertThat(browser.evaluate("window.ran")).isNull();

    browser.reload();
    browser.shows(".output", MARKUP, "done");
  }

  @Test
  @Order(3)
  void droppedPackageShowsItsUploadAndItsSigner() throws IOException {
    browser.throttle(200_000);
    browser.drop(Packages.large(scratch.resolve("large.wpk"), 3 << 20));
    browser.shows("#panel", "KiB of 3 MiB");
    browser.review("uploading");
    browser.tabTo("Cancel");
    browser.type(Keys.ENTER);
    browser.shows("#panel", "No job is open");
    browser.throttle(-1);

    Path key = Packages.key(scratch.resolve("release"));
    daemon.trust(key);
    browser.drop(Packages.signed(scratch.resolve("greedy.wpk"), key, "true", "%wpkg-needs: host"));
    browser.shows("#panel", "would be rejected", "release, trusted", "no undo", "wpkg trust add");
    assertThat(browser.texts("#run, .dragging")).isEmpty();
    browser.review("refused");

    browser.drop(Files.write(scratch.resolve("huge.wpk"), new byte[5 << 20]));
    browser.shows("#panel", "raise limits.package");
    browser.drop(key);
    browser.shows("#panel", "not a package");
  }

  @Test
  @Order(4)
  void searchFindsAJobByWhatItChanged() throws IOException {
    client.run(
        Packages.script(
            scratch.resolve("settings.wpk"),
            "echo 'interval = x' > "
                + site
                + "/sensor.conf; echo Installed; echo 'bad interval' >&2; exit 1",
            "%wpkg-needs: write:" + site));
    Path junk = Files.writeString(scratch.resolve("junk.wpk"), "no archive");
    for (int i = 0; i < 20; i++) {
      client.submit(junk);
    }
    browser.shows("#history-foot", "Show older jobs");
    browser.reload();
    browser.shows("#history-foot", "Show older jobs");
    browser.eventually(() -> browser.find("#history-foot button").click());
    browser.eventually(() -> assertThat(browser.texts("#history a")).hasSize(22));

    browser.find("#search").sendKeys("SENSOR.conf");
    browser.eventually(() -> assertThat(browser.texts("#history a")).hasSize(1));
    browser.tabTo("settings.wpk");
    browser.type(Keys.ENTER);
    browser.shows(
        "#panel", "failed", "Changes, undone", site + "/sensor.conf", "Installed", "bad interval");
    browser.review("failed");
    browser.find("#status").sendKeys("succeeded");
    browser.shows("#history-foot", "No job matches");
  }

  @Test
  @Order(5)
  void showsTransportsAndRetriesADelivery() throws IOException {
    String stick = "usb://0000-0000/replies/";
    client.run(Packages.script(scratch.resolve("far.wpk"), "echo far", "%wpkg-reply: " + stick));
    browser.find("#to-device").click();
    browser.shows("#device", client.url(""), "inbox", stick, "far.txt");
    browser.review("device");
    browser.tabTo("Retry delivery");
    browser.type(Keys.ENTER);
    browser.eventually(
        () ->
            assertThat(
                    browser.evaluate(
                        "performance.getEntriesByType('resource').find(r => r.name.endsWith('/retry')).responseStatus"))
                .isEqualTo(202L));
  }

  @Test
  @Order(6)
  void saysWhenTheDeviceIsAwayAndSignsOutWhenItsTokenChanges() throws IOException {
    daemon.kill();
    browser.shows("#offline", "does not answer");
    browser.review("offline");
    daemon.set("http.token=another").start();
    browser.shows("#sign-in-error", "no longer takes");
    browser.type("another", Keys.ENTER);
    browser.shows("#console", "live", "Transports");
    browser.find("#sign-out").click();
    browser.shows("#sign-in", "Sign in to wpkg");
    assertThat(browser.evaluate("JSON.stringify([sessionStorage, localStorage])").toString())
        .doesNotContain("another");
  }
}
