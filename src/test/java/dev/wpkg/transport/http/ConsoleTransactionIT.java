package dev.wpkg.transport.http;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.openqa.selenium.Keys;

/** The console's diff, and its Confirm, Revert and Cancel buttons, in a real browser. */
class ConsoleTransactionIT {
  @TempDir Path scratch;

  @Test
  void showsTheDiffAndConfirmsRevertsAndCancels() throws Exception {
    Path conf =
        Files.writeString(
            Files.createDirectory(scratch.toRealPath().resolve("site")).resolve("site.conf"),
            "port = 80\n");
    Path source = Files.createDirectory(scratch.resolve("source"));
    Files.writeString(
        source.resolve("wpkg.pif"),
        "%%wpkg-version: 3\n%%wpkg-needs: write:%s\n%%wpkg-confirm: 5m\n%%wpkg-prepare:\necho 'port = <img src=x onerror=ran=1>' > %1$s\n"
            .formatted(conf));
    Path file = Packages.tar(source, scratch.resolve("site.wpk"));
    try (Daemon daemon =
            Daemon.start(scratch.resolve("home"), "trust.unsigned-grants=write:" + conf);
        Browser browser = new Browser(scratch)) {
      Client client = new Client(daemon.port("http"));
      browser.open(client.url("/#/jobs/" + client.submit(file)));
      browser.shows("#sign-in", "Sign in");
      browser.type(Daemon.TOKEN, Keys.ENTER);
      browser.shows("#panel", "unconfirmed", "-port = 80", "+port = <img src=x onerror=ran=1>");
      browser.review("unconfirmed");
      try (Stream<String> late = client.events()) {
        assertThat(late.filter(line -> line.matches("event: (started|unconfirmed)")).limit(2))
            .containsExactly("event: started", "event: unconfirmed");
      }
      browser.eventually(() -> browser.find("[aria-label='Confirm site.wpk']").click());
      browser.shows("#panel", "succeeded", "Revert");

      browser.evaluate("(window.confirm = () => true, null)");
      browser.eventually(() -> browser.find("[aria-label='Revert site.wpk']").click());
      browser.shows("#panel", "takes back job", "+port = 80");
      assertThat(conf).hasContent("port = 80");

      browser.open(client.url("/#/jobs/" + client.submit(file)));
      browser.shows("#panel", "unconfirmed");
      browser.eventually(() -> browser.find("[aria-label='Cancel site.wpk']").click());
      browser.shows("#panel", "cancelled", "undone");
      assertThat(conf).hasContent("port = 80");
      assertThat(browser.evaluate("window.ran")).isNull();
      assertThat(browser.complaints()).isEmpty();
    }
  }
}
