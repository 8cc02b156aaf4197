package dev.wpkg.transport.sms;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SmsOffIT {
  @Test
  void withoutAModemAnOperatorsRouteServesTheScheme(@TempDir Path folder) throws IOException {
    try (Daemon daemon = new Daemon(folder.resolve("home"), "ssh.port=off", "http.port=off")) {
      Files.writeString(
          Files.createDirectories(daemon.etc().resolve("routes")).resolve("sms.yaml"),
          """
          - route:
              from:
                uri: direct:deliver-sms
                steps:
                  - log: "own gateway: ${header.wpkgAddress}"
          """);
      daemon
          .start()
          .run(Packages.script(folder.resolve("a.wpk"), "echo a", "%wpkg-reply: sms://112233"));
      daemon.logged("own gateway: sms://112233");
      assertThat(daemon.home().resolve("sms")).doesNotExist();
    }
  }
}
