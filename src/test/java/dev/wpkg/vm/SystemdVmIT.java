package dev.wpkg.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Releases;
import dev.wpkg.testing.vm.Guest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/** The .deb from installation to purge, under a real systemd, with the system's own folders. */
@Tag("long")
class SystemdVmIT {
  @TempDir(cleanup = CleanupMode.ON_SUCCESS)
  Path shared;

  private Guest guest;

  @Test
  void theUnitStartsRecoversFromAKillAndAFreezeOutlivesAnUpgradeAndStops() throws IOException {
    pack();
    try (Guest booted = Guest.boot(shared)) {
      guest = booted;
      guest.sh("\"$CHECKOUT\"/src/test/resources/vm/boot-systemd");

      system("install -d -o nobody /tmp/wpkgd; ln -s /etc /tmp/obex; chown -h nobody /tmp/obex");
      // Shorter than the unit's own times, so that the test need not wait minutes for a freeze.
      system(
          """
          mkdir /etc/systemd/system/wpkgd.service.d
          printf '%s\\n' [Service] WatchdogSec=60 TimeoutStartSec=45 > /etc/systemd/system/wpkgd.service.d/short.conf""");
      system("dpkg -i wpkg.deb");
      assertThat(property("SubState"))
          .as("the installation waits until it is ready")
          .isEqualTo("running");
      assertThat(system("systemctl is-enabled wpkgd")).isEqualTo("enabled");
      assertThat(run("hello").status()).isEqualTo(Status.SUCCEEDED);

      system("cp cut.wpk /tmp/wpkgd/in; until [ -e /srv/data/half ]; do sleep 0.3; done");
      system("systemctl kill --kill-who=main -s KILL wpkgd");
      assertThat(receipt("cut").status()).isEqualTo(Status.INTERRUPTED);
      assertThat(system("ls /srv/data")).isEmpty();

      String process = property("MainPID");
      assertThat(run("upgrade").status()).isEqualTo(Status.SUCCEEDED);
      system("until journalctl -u wpkgd | grep -q 'starting release 99'; do sleep 1; done");
      assertThat(run("hello").status()).isEqualTo(Status.DUPLICATE);
      assertThat(property("MainPID")).isEqualTo(process);
      assertThat(property("NRestarts")).isEqualTo("1");

      assertThat(property("StatusText")).isEqualTo("Ready");

      system("systemctl kill --kill-who=main -s STOP wpkgd");
      system("until [ $(systemctl show --value -p NRestarts wpkgd) = 2 ]; do sleep 1; done");
      assertThat(system("journalctl -u wpkgd")).contains("Failed with result 'watchdog'");
      assertThat(run("environment").status()).isEqualTo(Status.SUCCEEDED);
      assertThat(system("cat /tmp/wpkgd/out/environment.txt"))
          .contains("PATH=")
          .doesNotContain("NOTIFY_SOCKET");
      assertThat(property("NRestarts")).isEqualTo("2");

      system("systemctl stop wpkgd");
      assertThat(property("Result")).isEqualTo("success");

      // A daemon that an earlier unit started has no socket, so it must not be watched.
      system(
          """
          cd /etc/systemd/system/wpkgd.service.d
          printf '%s\\n' [Service] Type=simple WatchdogSec=0 > was.conf
          systemctl daemon-reload; systemctl start wpkgd; rm was.conf; systemctl daemon-reload""");
      assertThat(property("Type")).isEqualTo("notify");
      assertThat(property("SubState")).isEqualTo("running");
      assertThat(property("WatchdogUSec")).isEqualTo("0");

      system("dpkg --purge wpkg");
      assertThat(property("ActiveState")).isEqualTo("inactive");
      system("[ ! -e /usr/lib/wpkg ]; [ -e /var/lib/wpkg/journal.db ]");
      system("rm -r /etc/systemd/system/wpkgd.service.d");
      assertThat(system("find /etc/systemd -name 'wpkg*'")).isEmpty();
    }
  }

  private void pack() throws IOException {
    Files.copy(Releases.deb(), shared.resolve("wpkg.deb"));
    Releases.upgrade(shared);
    Packages.script(shared.resolve("hello.wpk"), "echo hello", "%wpkg-id: hello");
    Packages.script(shared.resolve("environment.wpk"), "env", "%wpkg-needs: host");
    Packages.script(
        shared.resolve("cut.wpk"),
        "touch /srv/data/half; sleep 600",
        "%wpkg-needs: write:/srv/data");
    Files.writeString(
        shared.resolve("wpkg.properties"),
        """
        trust.unsigned-grants = host, write:/srv/data
        job.timeout = 10m
        ssh.port = off
        http.port = off
        bluetooth.backend = off
        """);
  }

  private Receipt run(String name) throws IOException {
    system(
        """
        until journalctl -u wpkgd | grep -q 'wpkgd ready'; do sleep 1; done
        rm -f /tmp/wpkgd/out/%1$s.receipt.json; cp %1$s.wpk /tmp/wpkgd/in"""
            .formatted(name));
    return receipt(name);
  }

  private Receipt receipt(String name) throws IOException {
    return Receipt.parse(
        system(
            "until cat /tmp/wpkgd/out/%s.receipt.json 2> /dev/null; do sleep 1; done"
                .formatted(name)));
  }

  private String property(String name) throws IOException {
    return system("systemctl show --value -p " + name + " wpkgd");
  }

  /** Runs {@code script} in the system that systemd is the first process of. */
  private String system(String script) throws IOException {
    return guest.sh("/run/vm/enter << 'END'\n" + script + "\nEND");
  }
}
