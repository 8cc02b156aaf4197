package dev.wpkg.trust;

import static dev.wpkg.format.Samples.assertRejected;
import static dev.wpkg.trust.Device.FTP;
import static dev.wpkg.trust.Device.USB;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.format.Grant;
import dev.wpkg.format.Samples;
import dev.wpkg.format.Sh;
import dev.wpkg.format.Unpacker;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PolicyTest {
  private Device device;

  @BeforeEach
  void makeDevice(@TempDir Path scratch) throws IOException {
    device = new Device(scratch);
  }

  private void assertGrants(Admission admission, String grants) {
    assertThat(Grant.join(admission.grants())).isEqualTo(device.expand(grants));
  }

  @Test
  void unsignedPackageRunsOnlyFromAnAuthenticatedSender() throws Exception {
    assertThat(device.unsigned(FTP, ""))
        .isEqualTo(new Admission(Optional.empty(), List.of(), Duration.ofMinutes(10)));
    assertRejected(
        () -> device.unsigned(USB, ""), "unsigned", "usb", "wpkg pack DIR --key", "trust.auth");
    assertRejected(() -> device.unsigned(USB, "%wpkg-auth:"), "unsigned");
    assertRejected(() -> device.unsigned(USB, "%wpkg-auth: guess"), "unsigned");
  }

  @Test
  void sharedSecretAdmitsWithTheUnsignedGrants() throws Exception {
    device.set("trust.auth=sesame", "trust.unsigned-grants=network");

    assertGrants(device.unsigned(USB, "%wpkg-auth: sesame\n%wpkg-needs: network"), "network");
    assertRejected(() -> device.unsigned(USB, "%wpkg-auth: sesam"), "wrong-auth");
    assertRejected(
        () -> device.unsigned(USB, "%wpkg-auth: sesame\n%wpkg-needs: host"),
        "grant-denied",
        "trust.unsigned-grants");
  }

  @Test
  void afterABurstOfWrongGuessesEvenTheRightOneWaits() throws Exception {
    device.set("trust.auth=sesame");
    for (int i = 0; i < 5; i++) {
      device.unsigned(USB, "%wpkg-auth: sesame");
      assertRejected(() -> device.unsigned(USB, "%wpkg-auth: no"), "wrong-auth");
    }

    assertRejected(() -> device.unsigned(USB, "%wpkg-auth: sesame"), "auth-throttled", "30s");
    assertGrants(device.unsigned(new Sender("obex", false, "a phone"), "%wpkg-auth: sesame"), "");
    device.now = device.now.plusSeconds(30);
    assertRejected(() -> device.unsigned(USB, "%wpkg-auth: no"), "wrong-auth");
    device.now = Instant.EPOCH;
    assertRejected(() -> device.unsigned(USB, "%wpkg-auth: sesame"), "auth-throttled", "30s");
    device.now = device.now.plusSeconds(30);
    assertGrants(device.unsigned(USB, "%wpkg-auth: sesame"), "");
  }

  @Test
  void aStrangersJunkBeforeACopiedSignatureIsRefusedBeforeUnpacking() throws Exception {
    device.trust("ops");
    device.read("ops", "");
    Sh.run(
        device.scratch,
        "mkdir x; tar -C x -xf a.wpk; echo junk > x/junk; tar -C x -cf late.wpk wpkg.pif wpkg.sig; tar -C x -cf junk.wpk junk wpkg.sig wpkg.pif");
    Unpacker unpacker = new Unpacker(Samples.LIMITS);

    device.policy.vet(device.scratch.resolve("a.wpk"), USB, unpacker);
    device.policy.vet(device.scratch.resolve("late.wpk"), USB, unpacker);
    assertRejected(
        () -> device.policy.vet(device.scratch.resolve("junk.wpk"), USB, unpacker), "entry-added");
  }

  @Test
  void requireSignatureLeavesOnlySignedPackages() throws Exception {
    device.set("trust.require-signature=true", "trust.auth=sesame");
    device.trust("ops");

    assertRejected(() -> device.unsigned(FTP, "%wpkg-auth: sesame"), "signature-required");
    assertThat(device.signed("ops", "").signer()).contains("ops");
  }

  @Test
  void keyHoldsWhatLiesBelowItsGrantsAndNothingElse() throws Exception {
    device.set("trust.unsigned-grants=host");
    device.trust("ops", "write:~/app", "read:~/logs");

    assertGrants(
        device.signed("ops", "%wpkg-needs: write:~/app/new/x, read:~/app"),
        "write:~/app/new/x, read:~/app");
    for (String grant :
        List.of("write:~/apple", "write:~/logs", "write:~", "network", "reboot", "host")) {
      assertRejected(
          () -> device.signed("ops", "%wpkg-needs: " + grant),
          "grant-denied",
          device.expand(grant),
          "wpkg trust add ops");
    }
  }

  @ParameterizedTest
  @CsvSource({
    "app/../other,other",
    "app/door/x,other/x",
    "app/dangling,gone/file",
    "app/door/..,''",
    "app/new/../door,other"
  })
  void grantIsJudgedWhereItLeads(String asked, String real) throws Exception {
    Sh.run(
        device.scratch,
        "mkdir app other; ln -s ../other/ app/door; ln -s $PWD/gone/file app/dangling");
    device.trust("ops", "write:~/app");

    assertRejected(
        () -> device.signed("ops", "%wpkg-needs: write:~/app/../" + asked),
        "grant-denied",
        "leads to \"write:" + device.scratch.resolve(real) + "\"");
  }

  @Test
  void heldGrantsAreResolvedToo() throws Exception {
    Sh.run(device.scratch, "mkdir real; ln -s real alias");
    device.set("trust.unsigned-grants=write:~/alias");

    assertGrants(
        device.unsigned(FTP, "%wpkg-needs: write:~/alias/a, write:~/real/a"), "write:~/real/a");
  }

  @Test
  void holderCannotWidenAGrantByPlantingALink() throws Exception {
    Sh.run(device.scratch, "mkdir app other; ln -s ../other app/data");
    device.set("trust.unsigned-grants=write:~/app, write:~/app/data");

    assertRejected(() -> device.unsigned(FTP, "%wpkg-needs: write:~/other"), "grant-denied");
  }

  @Test
  void hostCoversEveryGrantButNoneOpensTheDaemonsFolders() throws Exception {
    Sh.run(device.scratch, "ln -s loop loop; ln -s home/etc keys");
    device.set("trust.unsigned-grants=host");

    assertGrants(device.unsigned(FTP, "%wpkg-needs: reboot, read:/"), "reboot, read:/");
    assertRejected(
        () -> device.unsigned(FTP, "%wpkg-needs: write:~/keys/allowed_signers"),
        "bad-grant",
        "own folders");
    assertRejected(() -> device.unsigned(FTP, "%wpkg-needs: read:~/loop"), "bad-grant", "circle");
  }

  @Test
  void defaultGrantsApplyWithinTheSameBounds() throws Exception {
    device.set("sandbox.default-grants=network", "trust.unsigned-grants=network");
    device.trust("ops");

    assertGrants(device.unsigned(FTP, ""), "network");
    assertRejected(() -> device.signed("ops", ""), "grant-denied", "sandbox.default-grants");
    assertGrants(device.signed("ops", "%wpkg-needs: none"), "");
  }

  @Test
  void timeoutIsCutToTheDevices() throws Exception {
    assertThat(device.unsigned(FTP, "%wpkg-timeout: 30s").timeout()).hasSeconds(30);
    assertThat(device.unsigned(FTP, "%wpkg-timeout: 2h").timeout()).hasMinutes(10);
  }

  @Test
  void repeatedIdIsADuplicateButOnlyForTheTrusted() {
    device.ids.put("fix", "job-1");

    assertRejected(() -> device.unsigned(FTP, "%wpkg-id: fix"), "duplicate", "job-1");
    assertRejected(() -> device.unsigned(USB, "%wpkg-id: fix"), "unsigned");
  }

  @Test
  void sequenceNeverGoesDown() throws Exception {
    device.sequences.put("config", 7L);

    assertRejected(
        () -> device.unsigned(FTP, "%wpkg-sequence: config 6"), "old-sequence", "6", "7");
    assertGrants(device.unsigned(FTP, "%wpkg-sequence: config 7"), "");
    assertGrants(device.unsigned(FTP, "%wpkg-sequence: other 1"), "");
  }

  @Test
  void expiryNeedsAClockThatWasSet() throws Exception {
    assertGrants(device.unsigned(FTP, "%wpkg-expires: 2030-06-01"), "");
    assertRejected(
        () -> device.unsigned(FTP, "%wpkg-expires: 2030-05-31"), "expired", "2030-06-01T12:00:00Z");

    device.now = Instant.EPOCH;
    assertRejected(
        () -> device.unsigned(FTP, "%wpkg-expires: 2030-05-31"), "clock-unset", "1970-01-01");
    assertGrants(device.unsigned(FTP, "%wpkg-id: a\n%wpkg-sequence: b 1"), "");
  }

  @Test
  void everyRequirementMustMatch() throws Exception {
    assertGrants(device.unsigned(FTP, "%wpkg-require: ARCH=a*6?\nid=gate-[5-8]"), "");
    assertRejected(
        () -> device.unsigned(FTP, "%wpkg-require: arch=*\nid=gate-[!7]"),
        "requirement-unmet",
        "id=gate-7");
    assertRejected(
        () -> device.unsigned(FTP, "%wpkg-require: site=*"), "requirement-unmet", "no such fact");
  }

  @Test
  void localRepliesStayUnderTheRoots() throws Exception {
    Sh.run(device.scratch, "mkdir replies; ln -s .. replies/up");
    assertRejected(
        () -> device.unsigned(FTP, "%wpkg-reply: file://~/replies/"),
        "address-refused",
        "reply.roots");
    device.set("reply.roots=~/replies, ~/home");

    assertGrants(device.unsigned(FTP, "%wpkg-reply: file://~/replies/new/a.txt"), "");
    for (String path :
        List.of("replies/../a", "replies/%2e%2e/a", "replies/up/a", "replies2/", "home/in/a.wpk")) {
      assertRejected(
          () -> device.unsigned(FTP, "%wpkg-reply: file://~/" + path), "address-refused");
    }
  }

  @Test
  void replyHostsNarrowsTheHosts() throws Exception {
    assertGrants(device.unsigned(FTP, "%wpkg-reply: ftp://anywhere.test/"), "");
    device.set("reply.hosts=*.Example.test, ::1");

    for (String address :
        List.of("scp://DEPOT.example.test:x", "http://[::1]:8/", "usb://replies/")) {
      assertGrants(device.unsigned(FTP, "%wpkg-reply: " + address), "");
    }
    assertRejected(
        () -> device.unsigned(FTP, "%wpkg-reply: ftp://a.example.test:pw@other.test/"),
        "address-refused",
        "\"ftp://a.example.test@other.test/\"");
  }
}
