package dev.wpkg.job;

import static dev.wpkg.job.ScratchDevice.assertFailed;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.ScratchSystem;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * A field engineer's jobs on a real Debian system: installing nginx, changing its site, and
 * migrating a database.
 */
public final class SystemJobs {
  private static final String GET = "curl -fsS http://127.0.0.1/";

  /**
   * Every entry's type, mode, owner, links, time and content, apart from logs and wpkg's own state.
   */
  private static final String SURVEY =
      """
      list() { find / \\( -path /proc -o -path /sys -o -path /dev -o -path /run -o -path /tmp -o -path /opt/wpkg -o -path /usr/lib/jvm -o -path '/etc/java-*' \\
        -o -path /var/log -o -path /var/lib/wpkg -o -path '/var/lib/dpkg/lock*' \\) -prune -o "$@"; }
      { list -printf '%p %y %m %U:%G %T@ %l\\n'; list ! -type d -printf '%p links %n\\n'; list -type f -exec cksum {} +; } | sort""";

  private final ScratchSystem system;

  public SystemJobs(ScratchSystem system) throws IOException {
    this.system = system;
    system.sh(
        "mkdir -p /etc/wpkg /var/lib/wpkg; echo 'trust.unsigned-grants = write:/, service:*, network, observe, host' > /etc/wpkg/wpkg.properties");
  }

  private static String installing(String check) {
    return "%wpkg-version: 3\n%wpkg-needs: service:nginx, network\n%wpkg-restart: nginx\n%wpkg-check:\n"
        + check
        + "\n";
  }

  /** Packs a manifest, with nginx's packages if it has no commands. */
  private String pack(String manifest) throws IOException {
    Path folder = Files.createTempDirectory(system.shared, "source");
    Files.writeString(folder.resolve("wpkg.pif"), manifest);
    if (!manifest.contains("%wpkg-prepare")) {
      Shell.sh(folder, "cp \"$1\"/debs/* .", ScratchSystem.prepared()).ok();
    }
    return Folders.name(Packages.tar(folder, folder.resolveSibling(folder.getFileName() + ".wpk")));
  }

  public Receipt run(String manifest) throws IOException {
    return wpkg("run " + pack(manifest));
  }

  private Receipt wpkg(String arguments) throws IOException {
    return Receipt.parse(
        system.sh("wpkg " + arguments + " --json 2> wpkg.log || [ $? != 2 ] || cat wpkg.log"));
  }

  private static Receipt succeeded(Receipt receipt) {
    assertThat(receipt.status())
        .as("%s%n%s", receipt.summary(), receipt.stderr())
        .isEqualTo(Status.SUCCEEDED);
    return receipt;
  }

  private void assertAsBefore() throws IOException {
    assertThat(
            system.sh(
                SURVEY + " > after; diff before after | head -40; dpkg --audit; pidof nginx || :"))
        .isEmpty();
  }

  public void installIsUndoneAndReverted() throws IOException {
    system.sh(SURVEY + " > before; test $(wc -l < before) -gt 10000");
    Receipt failed = run(installing(GET + " | grep -q nginx\nfalse"));
    assertThat(failed.error().code())
        .as("%s%n%s", failed.summary(), failed.stderr())
        .isEqualTo("check-failed");
    assertThat(failed.changes())
        .extracting(Receipt.Changed::path)
        .contains("/usr/sbin/nginx", "/var/lib/dpkg/status");
    assertAsBefore();

    Receipt installed = installNginx();
    assertThat(
            system.sh(
                "dpkg --audit; dpkg --verify nginx nginx-common; dpkg-query -Wf '${Status}' nginx-light"))
        .isEqualTo("install ok installed");
    succeeded(wpkg("revert " + installed.job()));
    assertAsBefore();
  }

  public Receipt installNginx() throws IOException {
    return succeeded(run(installing(GET + " | grep -q nginx")));
  }

  public void aDryRunListsTheInstall() throws IOException {
    assertThat(
            system.sh(
                "wpkg run --dry-run "
                    + pack("%wpkg-version: 3\n%wpkg-check: test -x /usr/sbin/nginx")
                    + " 2> wpkg.log || cat wpkg.log; test ! -e /usr/sbin/nginx"))
        .contains("+++ b/etc/nginx/nginx.conf");
  }

  public void aGoodSiteGoesLiveAndABadOneIsUndone() throws IOException {
    Packages.example("nginx-site", system.shared);
    succeeded(wpkg("run nginx-site.wpk"));
    succeeded(site("return 200 first;", "first"));
    assertThat(system.sh(GET)).isEqualTo("first");

    Receipt broken = site("no such directive;", "second");
    assertFailed(broken, "service-failed", "nginx");
    assertThat(broken.stderr()).contains("nginx");
    assertFailed(site("return 200 wrong;", "second"), "check-failed");
    assertThat(
            system.sh(
                "until [ \"$("
                    + GET
                    + ")\" = first ]; do sleep 0.2; done; cat /etc/nginx/sites-available/default"))
        .contains("200 first");
  }

  private Receipt site(String directive, String expected) throws IOException {
    return run(
        ScratchDevice.manifest(
            "write:/etc/nginx, service:nginx, network",
            "echo 'server { listen 80; " + directive + " }' > /etc/nginx/sites-available/default",
            "%wpkg-reload: nginx",
            "%wpkg-check:\nfor try in 1 2 3 4 5 6 7 8 9; do [ \"$("
                + GET
                + ")\" != "
                + expected
                + " ] || exit 0; sleep 0.$try; done; false"));
  }

  /**
   * The service keeps its database open, adds a row at each start, and leaves its journal behind
   * when it is stopped.
   */
  public void aDatabaseIsMigratedAndComesBack() throws IOException {
    system.sh(
        """
        mkdir /srv/meter; sqlite3 /srv/meter/db 'pragma journal_mode=wal; create table readings(value); insert into readings values (42)'
        cat > /usr/local/bin/meter << 'END'
        #!/bin/sh
        { echo 'insert into readings (value) values (0);'; echo '.system systemd-notify --ready'; exec sleep infinity; } | sqlite3 /srv/meter/db
        END
        chmod +x /usr/local/bin/meter
        printf '%s\\n' '[Service]' Type=notify NotifyAccess=all ExecStart=/usr/local/bin/meter > /etc/systemd/system/meter.service
        printf '%s\\n' '[Unit]' Requires=meter.service '[Service]' 'ExecStart=/bin/sleep infinity' > /etc/systemd/system/display.service
        systemctl daemon-reload; systemctl start meter display
        """);
    String needs = "write:/srv/meter, service:meter, observe";
    String migrate =
        "sqlite3 /srv/meter/db 'alter table readings add unit; update readings set value = value * 1000'";
    String state =
        "systemctl -q is-active display; systemctl is-active meter; sqlite3 /srv/meter/db 'pragma integrity_check; select * from readings where value > 0'";
    assertFailed(run(ScratchDevice.manifest(needs, migrate)), "file-in-use", "sqlite3");
    assertFailed(
        run(ScratchDevice.manifest(needs, migrate, "%wpkg-stop: meter", "%wpkg-check: false")),
        "check-failed");
    assertThat(system.sh(state)).isEqualTo("active\nok\n42");
    succeeded(
        run(
            ScratchDevice.manifest(
                needs,
                migrate,
                "%wpkg-stop: meter",
                "%wpkg-check: pidof sqlite3; journalctl -u meter | grep -q Started")));
    assertThat(system.sh(state)).isEqualTo("active\nok\n42000|");
  }
}
