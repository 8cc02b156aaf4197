package dev.wpkg.daemon;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.FtpSite;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Replaces the shipped routes and adds others, with the examples of docs/how-to/routes.md where it
 * has one.
 */
class SourceRoutesIT {
  @TempDir Path scratch;

  private static String documented(String id) {
    return Pattern.compile("(?s)```yaml\n(.*?)```")
        .matcher(Shell.text(Wpkg.CHECKOUT.resolve("docs/how-to/routes.md")))
        .results()
        .map(example -> example.group(1))
        .filter(example -> example.contains("id: " + id + "\n"))
        .findFirst()
        .orElseThrow();
  }

  private Daemon withRoutes(String yaml) throws IOException {
    Daemon daemon = new Daemon(scratch.resolve("home"));
    Files.writeString(
        Files.createDirectories(daemon.etc().resolve("routes")).resolve("site.yaml"), yaml);
    return daemon;
  }

  private static Shell.Result byFtp(Daemon daemon, Path file) throws IOException {
    return Shell.run("curl", "-gsSv", "-T", file, daemon.ftp() + "/in/");
  }

  private static Shell.Result byHttp(Daemon daemon, Path file) throws IOException {
    return Shell.run(
        "curl",
        "-sS",
        "-w",
        "%{http_code}",
        "-H",
        "Authorization: Bearer " + Daemon.TOKEN,
        "-T",
        file,
        "http://127.0.0.1:" + daemon.port("http") + "/api/packages/");
  }

  @Test
  void aReplacedFtpRouteRefusesSomeNamesAndLeavesTheOtherSources() throws IOException {
    try (Daemon daemon = withRoutes(documented("wpkg-ftp")).start()) {
      Path other = Packages.script(scratch.resolve("${body}.wpk"), "echo ran");
      Shell.Result refused = byFtp(daemon, other);
      assertThat(refused.exitCode()).isNotZero();
      assertThat(refused.err()).contains("552", "only site-*.wpk");
      assertThat(daemon.receipt("${body}").error().code()).isEqualTo("route-refused");
      assertThat(daemon.outbox().resolve("${body}.txt")).doesNotExist();
      assertThat(daemon.run(other).status()).isEqualTo(Status.SUCCEEDED);

      byFtp(daemon, Packages.script(scratch.resolve("site-a.wpk"), "echo ran")).ok();
      assertThat(daemon.receipt("site-a").status()).isEqualTo(Status.SUCCEEDED);
      assertThat(daemon.receipt("site-a").source()).isEqualTo("ftp");
      byFtp(daemon, Packages.script(scratch.resolve("site-b.wpk"), "true", "%wpkg-needs: host"))
          .ok();
      assertThat(daemon.receipt("site-b").error().code()).isEqualTo("grant-denied");
      assertThat(daemon.log()).contains("FTP from 127.0.0.1: ${body}.wpk", "in place of wpkg-ftp");
    }
  }

  @Test
  void aTimerRunsAPackage() throws IOException {
    Path file = Packages.script(scratch.resolve("report.wpk"), "echo tick");
    try (Daemon daemon =
        withRoutes(
                documented("hourly")
                    .replace("/etc/wpkg/hourly", file.getParent().toString())
                    .replace("period: 1h", "period: 1s"))
            .start()) {
      daemon.until("it has run twice", () -> daemon.log().split("succeeded", -1).length > 2);
      assertThat(daemon.jobs().get(0).text("source")).isEqualTo("route");
      assertThat(daemon.reply("report.txt")).isEqualTo("tick\n");
    }
  }

  @Test
  void anAuditCopyAndTheJobBothGetAllOfAStream() throws IOException {
    Path audit = scratch.resolve("audit");
    try (Daemon daemon =
        withRoutes(documented("wpkg-http").replace("/srv/audit", audit.toString())).start()) {
      Path file = Packages.large(scratch.resolve("big.wpk"), 3 << 20);
      assertThat(byHttp(daemon, file).out()).endsWith("202");
      assertThat(daemon.receipt("big").status()).isEqualTo(Status.SUCCEEDED);
      assertThat(audit.resolve("big.wpk")).hasSameBinaryContentAs(file);
      assertThat(daemon.litter()).isEmpty();
      assertThat(daemon.log()).contains("big.wpk by http");

      Folders.delete(audit);
      Files.writeString(audit, "no folder");
      assertThat(byHttp(daemon, Packages.script(scratch.resolve("unaudited.wpk"), "true")).out())
          .matches("(?s).*5\\d\\d");
      assertThat(daemon.jobs()).hasSize(1);
    }
  }

  @Test
  void aRouteThatHandsOverLaterIsNoSuccess() throws IOException {
    String routes =
        """
        - route: {id: wpkg-http, from: {uri: "wpkg:http", steps: [to: "seda:later"]}}
        - route: {id: later, from: {uri: "seda:later", steps: [delay: {constant: 2000}, to: "wpkg:intake"]}}
        """;
    try (Daemon daemon = withRoutes(routes).start()) {
      assertThat(byHttp(daemon, Packages.script(scratch.resolve("a.wpk"), "true")).out())
          .contains("route-refused")
          .endsWith("403");
      daemon.logged("has been answered");
      assertThat(daemon.jobs()).hasSize(1);
    }
  }

  @Test
  void theShippedRouteComesBackIfItsReplacementDoesNotLoad() throws IOException {
    try (Daemon daemon =
        withRoutes(
            "- route: {id: wpkg-ftp, from: {uri: \"wpkg:ftp\", steps: [to: \"kafka:x\"]}}")) {
      Files.writeString(
          daemon.etc().resolve("routes/second.yaml"),
          "- route: {id: mine, from: {uri: \"wpkg:ftp\", steps: [to: \"log:x\"]}}");
      daemon.start();
      byFtp(daemon, Packages.script(scratch.resolve("a.wpk"), "true")).ok();
      assertThat(daemon.receipt("a").status()).isEqualTo(Status.SUCCEEDED);
      assertThat(daemon.wpkg("status").out()).contains("etc/lib/", "the same id");
    }
  }

  @Test
  void aPackageThatWaitsAtStartMeetsTheReplacedRoute() throws IOException {
    try (Daemon daemon =
        withRoutes("- route: {id: wpkg-inbox, from: {uri: \"wpkg:inbox\", steps: [stop: {}]}}")
            .set("uploads.settle=1ms")) {
      Packages.script(scratch.resolve("early.wpk"), "true");
      Shell.sh(scratch, "mkdir -m 700 home/in && mv early.wpk home/in").ok();
      assertThat(daemon.start().receipt("early").error().code()).isEqualTo("route-refused");
    }
  }

  @Test
  void camelsOwnFtpLoadsFromEtcLib() throws IOException {
    try (FtpSite site = new FtpSite(scratch.resolve("site")).start();
        Daemon daemon =
            withRoutes(
                    documented("office-ftp")
                        .replace(
                            "ftp.example.com",
                            "127.0.0.1:" + URI.create(site.url("ftp", "/")).getPort())
                        .replace("SECRET", FtpSite.PASSWORD))
                .set("trust.auth=sesame")) {
      Shell.run(
              "cp",
              "-r",
              Wpkg.CHECKOUT.resolve("target/test-components"),
              daemon.etc().resolve("lib"))
          .ok();
      Files.move(
          Packages.script(scratch.resolve("far.wpk"), "echo far", "%wpkg-auth: sesame"),
          Files.createDirectory(scratch.resolve("site/packages")).resolve("far.wpk"));
      assertThat(daemon.start().receipt("far").status()).isEqualTo(Status.SUCCEEDED);
    }
  }
}
