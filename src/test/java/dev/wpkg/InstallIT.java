package dev.wpkg;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Releases;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Installs the tarball and the .deb outside the checkout, and runs packages with them. */
class InstallIT {
  @TempDir Path folder;

  @Test
  void theTarballRunsFromAnyFolderAndWithoutTheGplJar() throws IOException {
    Shell.sh(
            folder,
            "mkdir 'some place'; tar -xzf $1 -C 'some place' --strip-components=1; rm -r 'some place/lib/optional'; ln -s 'some place/bin/wpkgd' wpkgd",
            Releases.tarball())
        .ok();
    String output =
        Shell.sh(
                folder,
                "PATH=\"$PWD/some place/bin:$PATH\"; wpkg pack 'some place/packages-examples/ipquery' -o ipquery.wpk; wpkg run ipquery.wpk --home home; ./wpkgd --help")
            .ok()
            .out();
    assertThat(folder.resolve("home/out/ipquery.vcf")).content().startsWith("BEGIN:VCARD");
    assertThat(output).contains("wpkg serve");
  }

  @Test
  void theDebInstallsAndAPackageUpgradesItWithTheStateKept() throws IOException {
    Path root = folder.resolve("root");
    Map<String, String> dpkg =
        Map.of(
            "DPKG_ROOT",
            root.toString(),
            "DPKG_FORCE",
            "not-root,bad-path,depends,script-chrootless",
            "HOME",
            folder.toString());
    Shell.sh(
            folder,
            "mkdir -p root/var/lib/dpkg/{info,updates}; touch root/var/lib/dpkg/status; echo log=$PWD/dpkg.log > .dpkg.cfg")
        .ok();
    ProcessBuilder install = Shell.builder("dpkg", "-i", Releases.deb());
    install.environment().putAll(dpkg);
    Shell.run(install).ok();

    assertThat(root.resolve("usr/lib/wpkg/wpkg.jsa")).exists();
    assertThat(root.resolve("lib/systemd/system/wpkgd.service"))
        .content()
        .contains("ExecStart=/usr/bin/wpkg serve");
    assertThat(root.resolve("lib/udev/rules.d/60-wpkg-usb.rules")).exists();
    Shell.Result manual =
        Shell.sh(root, "MANWIDTH=200 man --warnings -M usr/share/man wpkg-trust-add").ok();
    assertThat(manual.out()).contains("--grant", "EXAMPLES");
    assertThat(manual.err()).isEmpty();
    assertThat(
            Shell.run(
                    "bash",
                    "-c",
                    ". \"$0\"; COMP_WORDS=(wpkg ins); COMP_CWORD=1; COMP_LINE='wpkg ins'; _complete_wpkg; echo $COMPREPLY",
                    root.resolve("usr/share/bash-completion/completions/wpkg"))
                .out())
        .isEqualTo("inspect\n");

    try (Daemon daemon =
        new Daemon(folder.resolve("home"), "trust.unsigned-grants=host")
            .launchedBy(root.resolve("usr/bin/wpkg"))) {
      dpkg.forEach(daemon::env);
      Path once = Packages.script(folder.resolve("once.wpk"), "echo kept", "%wpkg-id: once");
      String first = daemon.start().run(once).job();
      Receipt upgrade = daemon.run(Releases.upgrade(folder));
      assertThat(upgrade.status()).as(upgrade.toString()).isEqualTo(Status.SUCCEEDED);
      daemon.logged("starting release 99");
      assertThat(daemon.run(once).status()).isEqualTo(Status.DUPLICATE);
      assertThat(daemon.wpkg("jobs", first, "--reply", "once.txt").out()).isEqualTo("kept\n");
      assertThat(daemon.stop()).isZero();
    }
  }
}
