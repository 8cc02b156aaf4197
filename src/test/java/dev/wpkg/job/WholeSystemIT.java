package dev.wpkg.job;

import static dev.wpkg.job.ScratchDevice.assertFailed;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.ScratchSystem;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * {@code write:/}, dpkg and a real nginx, in a scratch Debian system with init scripts.
 * TransactionVmIT repeats it under systemd.
 */
class WholeSystemIT {
  @TempDir Path scratch;

  @ParameterizedTest
  @EnumSource
  void nginxInstallsAsOneTransaction(ScratchSystem.Layout layout) throws IOException {
    try (ScratchSystem system = ScratchSystem.onThisKernel(scratch, layout)) {
      SystemJobs jobs = new SystemJobs(system);
      jobs.installIsUndoneAndReverted();
      if (layout == ScratchSystem.Layout.ONE_DISK) {
        jobs.aDryRunListsTheInstall();
        jobs.installNginx();
        jobs.aGoodSiteGoesLiveAndABadOneIsUndone();
      }
    }
  }

  @Test
  void dpkgWaitsForItsLockOrdersPreDependsAndRefusesWhatIsMissing() throws IOException {
    try (ScratchSystem system =
        ScratchSystem.onThisKernel(scratch, ScratchSystem.Layout.OVERLAY_ROOT)) {
      SystemJobs unused = new SystemJobs(system);
      system.sh(
          """
          deb() { mkdir -p $1 s/DEBIAN; printf 'Package: %s\\nVersion: 1\\nArchitecture: all\\nMaintainer: x\\nDescription: x\\n%s\\n' $2 "$3" > s/DEBIAN/control; dpkg-deb -b s $1/$2.deb; }
          for dialect in 2 3; do
            deb good$dialect a$dialect "Pre-Depends: b$dialect"; deb good$dialect b$dialect; deb bad$dialect c$dialect 'Depends: absent'
            for kind in good bad; do echo "%wpkg-version: $dialect" > $kind$dialect/wpkg.pif; tar -czf $kind$dialect.wpk -C $kind$dialect .; done
          done
          deb slow slow; printf '#!/bin/sh\\ntouch /tmp/held; until [ -e /tmp/go ]; do sleep 0.1; done; rm /tmp/go /tmp/held\\n' > s/DEBIAN/postinst; chmod +x s/DEBIAN/postinst; deb slow slow
          """);
      for (int dialect : List.of(2, 3)) {
        assertThat(
                system.sh(
                    """
            dpkg -i slow/slow.deb > /dev/null & until [ -e /tmp/held ]; do sleep 0.1; done
            wpkg run good%1$d.wpk &> waited & job=$!
            until grep -qi waiting waited || ! kill -0 $job; do sleep 0.1; done
            touch /tmp/go; wait $job || cat waited
            dpkg-query -Wf '${Status}\\n' a%1$d b%1$d
            if wpkg run bad%1$d.wpk &> refused; then echo ran; fi
            grep -q absent refused; dpkg --audit; grep -c 'Package: c%1$d' /var/lib/dpkg/status || :
            """
                        .formatted(dialect)))
            .isEqualTo("install ok installed\ninstall ok installed\n0");
      }
    }
  }

  @Test
  void mountsBelowAGrantAndAFullDisk() throws IOException {
    try (ScratchSystem system =
        ScratchSystem.onThisKernel(scratch, ScratchSystem.Layout.OVERLAY_ROOT)) {
      SystemJobs jobs = new SystemJobs(system);
      system.sh(
          """
          mkdir -p /srv/a/{small,frozen} /data; mount -t tmpfs -o size=1M small /srv/a/small; mount -t tmpfs -o ro frozen /srv/a/frozen
          echo old | tee /srv/a/small/file /srv/top /srv/bound /tmp/bound; mount --bind /tmp/bound /srv/bound
          """);
      String state = "cat /srv/top /srv/a/small/file /srv/bound; ls -A /srv/a/small";
      String change = "echo new | tee /srv/top /srv/a/small/file; ";
      assertFailed(
          jobs.run(
              ScratchDevice.manifest(
                  "write:/srv", change + "head -c 2M /dev/urandom > /srv/a/small/large")),
          "disk-full");
      assertFailed(
          jobs.run(ScratchDevice.manifest("write:/srv", change + "mv /srv/a /srv/b")),
          "outside-grant",
          "/srv/a");
      assertFailed(
          jobs.run(ScratchDevice.manifest("write:/srv", change + "touch /srv/a/frozen/x")),
          "script-failed",
          "/srv/a/frozen is granted, but mounted read-only");
      assertFailed(
          jobs.run(
              ScratchDevice.manifest(
                  "write:/srv/bound", "echo new > /srv/bound", "%wpkg-check: false")),
          "check-failed");
      assertFailed(
          jobs.run(ScratchDevice.manifest("write:/", change + "mv /var/lib /var/moved")),
          "outside-grant",
          "/var/lib");
      assertFailed(
          jobs.run(
              ScratchDevice.manifest("write:/etc/new.conf", "ln -sfn /nowhere /etc/os-release")),
          "outside-grant",
          "/etc/os-release");
      assertFailed(
          jobs.run(
              ScratchDevice.manifest(
                  "service:systemd-poweroff", "true", "%wpkg-restart: systemd-poweroff")),
          "grant-unavailable");
      system.sh(
          "echo 'nameserver 127.0.0.53' > /run/resolv.conf; ln -sf ../run/resolv.conf /etc/resolv.conf");
      assertThat(
              jobs.run(
                      ScratchDevice.manifest(
                          "write:/, network", "grep -q 127.0.0.53 /etc/resolv.conf"))
                  .error())
          .isNull();
      assertThat(system.sh(state)).isEqualTo("old\nold\nold\nfile");
      assertThat(
              jobs.run(
                      ScratchDevice.manifest(
                          "write:/srv/top, write:/srv/a, write:/srv/bound, write:/data, write:/etc/new.conf, write:/tmp/made",
                          change
                              + "echo new > /srv/bound; rmdir /data; test -r /etc/passwd; touch /etc/new.conf /tmp/made /tmp/scratch; test ! -e /home"))
                  .error())
          .isNull();
      assertThat(
              system.sh(
                  state
                      + "; test ! -e /data; test -e /etc/new.conf; test -e /tmp/made; test ! -e /tmp/scratch"))
          .isEqualTo("new\nnew\nnew\nfile");
    }
  }

  @Test
  void aLowerFileWithSeveralNamesIsChangedAndUndoneOnAnOverlayRoot() throws IOException {
    try (ScratchSystem system =
        ScratchSystem.onThisKernel(scratch, ScratchSystem.Layout.OVERLAY_ROOT)) {
      SystemJobs jobs = new SystemJobs(system);
      system.sh("cd /usr/bin; test gunzip -ef uncompress; cp gunzip /tmp/earlier");
      String change = "echo '# more' >> /usr/bin/";

      assertFailed(
          jobs.run(
              ScratchDevice.manifest("write:/usr/bin", change + "gunzip", "%wpkg-check: false")),
          "check-failed");
      assertThat(jobs.run(ScratchDevice.manifest("write:/usr/bin", change + "uncompress")).error())
          .isNull();

      assertThat(system.sh("cd /usr/bin; cmp gunzip /tmp/earlier; tail -n 1 uncompress"))
          .isEqualTo("# more");
    }
  }
}
