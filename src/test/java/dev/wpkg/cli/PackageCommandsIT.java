package dev.wpkg.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** new, pack, inspect, verify and trust, as a user types them. */
class PackageCommandsIT {
  @TempDir Path scratch;

  private Shell.Result sh(String script) {
    return Shell.sh(scratch, "PATH=${1%/*}:$PATH; umask 022\n" + script, Wpkg.LAUNCHER);
  }

  private void assertFails(String script, int exitCode, String... words) {
    Shell.Result result = sh(script);
    assertThat(result.exitCode()).as(result.all()).isEqualTo(exitCode);
    assertThat(result.all()).contains(words).doesNotContain("Exception");
  }

  @Test
  void newPackageIsAcceptedOnlyFromASourceThatKnowsItsSender() {
    assertThat(sh("wpkg new hi; wpkg pack hi; wpkg verify hi.wpk --home h").ok().out())
        .contains("hi.wpk would be accepted");

    assertFails("wpkg verify hi.wpk --home h --source usb", 3, "hi.wpk rejected: it came by usb");
    assertFails("wpkg new hi", 2, "already exists");
    assertThat(scratch.resolve("h")).doesNotExist();
  }

  @Test
  void keyIsTrustedUsedAndRemoved() {
    Json verdict =
        sh("""
            mkdir p; printf '%%wpkg-needs: network\n%%wpkg-prepare: true' > p/wpkg.pif
            ssh-keygen -q -N '' -t ed25519 -f ops
            wpkg pack p -o p.wpk.zip --key ops >&2
            wpkg trust add ops ops.pub --grant network,reboot --home h >&2
            wpkg verify p.wpk.zip --source usb --json --home h
            """)
            .ok()
            .json();

    assertThat(verdict.text("signer")).isEqualTo("ops");
    assertThat(verdict.list("grants", String.class)).containsExactly("network");
    assertThat(sh("wpkg trust list --home h").ok().out()).contains("ops", "network, reboot");
    assertFails("wpkg trust add other ops --home h", 2, "private key");
    assertFails(
        "wpkg trust remove ops --home h; wpkg verify p.wpk.zip --home h --json", 3, "removed-key");
  }

  @Test
  void keyWithAPassphraseSignsThroughAPromptOrAnAgentAndByHand() {
    sh("""
        mkdir p; echo '%wpkg-prepare: true' > p/wpkg.pif
        ssh-keygen -q -a 1 -N sesame -t ed25519 -f ops
        printf '#!/bin/sh\necho sesame\n' > ask; chmod +x ask
        export SSH_ASKPASS=$PWD/ask SSH_ASKPASS_REQUIRE=force
        wpkg pack p -o asked.wpk --key ops
        wpkg pack p --listing > listing; ssh-keygen -Y sign -f ops -n wpkg listing
        ssh-agent sh -ec 'ssh-add ops; rm ops; wpkg pack p -o agent.wpk --key ops.pub'
        cat listing listing.sig > p/wpkg.sig; wpkg pack p -o by-hand.wpk
        """)
        .ok();

    assertThat(scratch.resolve("asked.wpk"))
        .hasSameBinaryContentAs(scratch.resolve("agent.wpk"))
        .hasSameBinaryContentAs(scratch.resolve("by-hand.wpk"));
  }

  @Test
  void inspectShowsCommandsAsTextAndHidesSecrets() {
    Shell.Result shown =
        sh("""
            mkdir p; printf '#!/bin/sh\\r\\n' > p/dos.sh; touch p/$'a\\e[2J'
            printf '%%wpkg-auth: s3cret\n%%wpkg-reply: ftp://u:s3cret@h/\n%%wpkg-prepare: rm \\e[2K' > p/wpkg.pif
            wpkg pack p; wpkg inspect p.wpk --home h; wpkg inspect p.wpk --home h --json
            """)
            .ok();

    assertThat(shown.err()).contains("dos.sh has CRLF");
    assertThat(shown.out())
        .contains("ftp://u@h/", "rm \\u001b[2K", "a\\u001b[2J", "\"auth\": true")
        .doesNotContain("s3cret", "\033");
  }

  @Test
  void failedPackLeavesNoFile() {
    assertFails(
        "mkdir p; echo '%wpkg-prepar: x' > p/wpkg.pif; wpkg pack p", 3, "line 1", "%wpkg-prepare?");
    assertFails("touch p/key; wpkg pack p --key p/key", 2, "would be packed");

    assertThat(sh("ls -A").out()).isEqualTo("p\n");
  }

  @Test
  void theSigningKeyIsNeverPackedAndAnyOtherKeyIsNamed() {
    sh("""
        mkdir p; echo '%wpkg-prepare: true' > p/wpkg.pif; cd p
        ssh-keygen -q -N '' -t ed25519 -f ops; ssh-keygen -q -N '' -t ed25519 -f other
        """)
        .ok();
    assertFails("wpkg pack p --key p/ops.pub", 2, "\"ops\" holds the private key that signs");
    assertFails(
        """
        mv p/ops p/ops.pub .; ln ops p/notes.txt
        ssh-agent sh -ec 'ssh-add -q ops; mv ops away; wpkg pack p --key ops.pub'
        """,
        2,
        "\"notes.txt\" holds the private key that signs");
    assertThat(sh("ls -A").out()).isEqualTo("away\nops.pub\np\n");

    Shell.Result packed = sh("rm p/notes.txt; chmod 4755 p/other.pub; wpkg pack p --key away").ok();

    assertThat(packed.err().lines())
        .satisfiesExactly(
            line -> assertThat(line).startsWith("warning: the setuid bit of \"other.pub\""),
            line -> assertThat(line).startsWith("warning: there is a private key in \"other\","));
  }

  @Test
  void aSigningKeyThatHidesItsPublicHalfIsKnownByItsBytes() {
    assertFails(
        """
        mkdir p; echo '%wpkg-prepare: true' > p/wpkg.pif
        ssh-keygen -q -N sesame -m PEM -t ecdsa -f ops; cp ops p/copy
        printf '#!/bin/sh\necho sesame\n' > ask; chmod +x ask
        SSH_ASKPASS=$PWD/ask SSH_ASKPASS_REQUIRE=force wpkg pack p --key ops.pub
        """,
        2, "\"copy\" holds the private key that signs");
  }

  @Test
  void packNamesCapabilitiesAndWhatDialect2Ignores() {
    Json report =
        sh("""
            mkdir p; printf '%%wpkg-prepare:\n#!/bin/bash' > p/wpkg.pif; cp /bin/true p/ping
            unshare -r setcap cap_net_raw+ep p/ping; wpkg pack p --json
            """)
            .ok()
            .json();

    assertThat(report.list("warnings", String.class))
        .satisfiesExactly(
            warning -> assertThat(warning).contains("capabilities of \"ping\""),
            warning -> assertThat(warning).contains("#!/bin/bash", "dialect 3"));
  }

  @Test
  void onlyAZstdFileLoadsItsLibrary() {
    String inspect = "WPKG_JAVA_OPTS=-Xlog:class+load wpkg inspect --home h ";
    sh("echo '%wpkg-prepare: true' > wpkg.pif; tar -czf gzip.wpk wpkg.pif; tar --zstd -cf zstd.wpk wpkg.pif")
        .ok();

    assertThat(sh(inspect + "gzip.wpk").ok().out()).doesNotContain("com.github.luben");
    assertThat(sh(inspect + "zstd.wpk").ok().out()).contains("com.github.luben");
    assertFails(
        "WPKG_JAVA_OPTS='-Dwpkg.lib=missing -DZstdTempFolder=missing' wpkg inspect --home h zstd.wpk",
        3,
        "cannot load");
  }
}
