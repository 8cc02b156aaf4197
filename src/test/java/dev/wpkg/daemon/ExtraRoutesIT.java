package dev.wpkg.daemon;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Runs the example of docs/how-to/routes.md, as that page gives it. */
class ExtraRoutesIT {
  @TempDir Path scratch;

  @Test
  void documentedSourceAndDestinationWorkBesideABrokenRoute() throws IOException {
    Matcher example =
        Pattern.compile("(?s)```yaml\n(.*?)```")
            .matcher(Shell.text(Wpkg.CHECKOUT.resolve("docs/how-to/routes.md")));
    assertThat(example.find()).isTrue();
    Path share = scratch.resolve("share");
    Path packages = Files.createDirectories(share.resolve("packages"));
    try (Daemon daemon =
        new Daemon(
            scratch.resolve("home"),
            "ftp.port=off",
            "ssh.port=off",
            "http.port=off",
            "trust.auth=open-sesame")) {
      Path routes = Files.createDirectories(daemon.etc().resolve("routes"));
      Files.writeString(
          routes.resolve("share.yaml"), example.group(1).replace("/mnt/share", share.toString()));
      Files.writeString(routes.resolve("broken.yaml"), "- route:\n  from: ]\n");
      Packages.script(scratch.resolve("${body}.wpk"), "echo hi", "%wpkg-auth: open-sesame");
      Packages.script(scratch.resolve("stranger.wpk"), "echo no");
      daemon.start();

      Shell.sh(scratch, "mv *.wpk $1", packages).ok();

      Path replies = share.resolve("replies/test-device");
      for (String stem : List.of("${body}", "stranger")) {
        daemon.until(
            stem + " is answered", () -> Files.exists(replies.resolve(stem + Receipt.SUFFIX)));
      }
      assertThat(replies.resolve("${body}.txt")).hasContent("hi");
      assertThat(daemon.receipt("${body}").source()).isEqualTo("route");
      assertThat(daemon.receipt("stranger").status()).isEqualTo(Status.REJECTED);
      daemon.until("the packages are taken", () -> Folders.list(packages).isEmpty());
      assertThat(daemon.wpkg("status").out())
          .contains("cannot load " + routes.resolve("broken.yaml") + ": line 2: expected");
    }
  }
}
