package dev.wpkg.trust;

import static dev.wpkg.format.Samples.assertRejected;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.format.Contents;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Sh;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SignersTest {
  private Device device;

  @BeforeEach
  void makeDevice(@TempDir Path scratch) throws IOException {
    device = new Device(scratch);
    device.home.create();
  }

  private Sh.Result openSshVerifies() throws IOException {
    return Sh.attempt(
        device.scratch,
        "echo text | ssh-keygen -q -Y sign -f ops -n wpkg > s && echo text | ssh-keygen -Y verify"
            + " -f home/etc/allowed_signers -I ops -n wpkg -s s -O verify-time=20300601120000Z");
  }

  @Test
  void unknownAndRemovedKeysAreToldApartAndRemovalActsAtOnce() throws Exception {
    device.trust("ops", "network");
    device.trust("lab");
    Contents screened = device.read("ops", "");

    device.signers.remove("ops");

    assertRejected(() -> device.policy.admit(screened, Device.FTP, device), "removed-key", "ops");
    assertRejected(
        () -> device.read("stranger", ""), "unknown-key", device.key("stranger").fingerprint());
    assertThat(device.signed("lab", "").signer()).contains("lab");
    device.trust("ops");
    assertThat(device.signed("ops", "").signer()).contains("ops");
    assertRejected(() -> device.signed("ops", "%wpkg-needs: network"), "grant-denied");
  }

  @Test
  void addingAgainReplacesTheGrantsAndTheFileStaysValidForOpenSsh() throws Exception {
    Files.writeString(device.signers.file(), "# kept\r\n");
    device.trust("ops", "host");
    device.trust("ops", "network", "write:/etc/my app");

    assertThat(device.signers.list())
        .map(signer -> Grant.join(signer.grants()))
        .containsExactly("network, write:/etc/my app");
    assertThat(device.signers.file()).content().startsWith("# kept\n");
    assertThat(openSshVerifies().status()).isZero();
  }

  @Test
  void nameAndKeyAreEachUsedOnce() throws Exception {
    device.trust("ops");

    assertThatThrownBy(() -> device.signers.add("ops", device.key("lab"), List.of()))
        .hasMessageContaining("wpkg trust remove ops");
    assertThatThrownBy(() -> device.signers.add("lab", device.key("ops"), List.of()))
        .hasMessageContaining("already trusted");
    assertThatThrownBy(() -> device.signers.add("* x", device.key("lab"), List.of()))
        .isInstanceOf(UsageException.class);
    assertThatThrownBy(() -> device.signers.remove("lab")).hasMessageContaining("wpkg trust list");
  }

  @Test
  void removalTakesEveryLineOfTheKey() throws Exception {
    Files.writeString(device.signers.file(), "ops %s\nalias %1$s\n".formatted(device.key("ops")));

    device.signers.remove("ops");

    assertRejected(() -> device.signed("ops", ""), "removed-key");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          ''                                                     | true
          namespaces="git,wp*"                                   | true
          NameSpaces="*",valid-after="20300101",valid-before="203101011200Z" | true
          namespaces="git"                                       | false
          namespaces="*,!wpkg"                                   | false
          namespaces="[w]pkg"                                    | false
          namespaces=wpkg                                        | false
          valid-after="20310101"                                 | false
          valid-before="20300601115959Z"                         | false
          valid-before="soon"                                    | false
          cert-authority                                         | false
          namespaces="wpkg",from-the-future                      | false
          """)
  void handWrittenOptionsMeanWhatTheyMeanToOpenSsh(String options, boolean accepted)
      throws Exception {
    Files.writeString(
        device.signers.file(), "ops " + options + " " + device.key("ops") + " a comment\n");

    assertThat(openSshVerifies().status() == 0).isEqualTo(accepted);
    if (accepted) {
      assertThat(device.signed("ops", "").signer()).contains("ops");
    } else {
      assertRejected(() -> device.signed("ops", ""), "key-restricted", options);
    }
  }

  @Test
  void keyWithAnEndIsNotRevivedByAnUnsetClock() throws Exception {
    Files.writeString(device.signers.file(), "ops valid-before=\"20200101\" " + device.key("ops"));
    device.now = Instant.EPOCH;

    assertRejected(() -> device.signed("ops", ""), "clock-unset");
  }

  @Test
  void brokenLineIsReportedAndCostsOnlyItself() throws Exception {
    Files.writeString(
        device.signers.file(), "%s\nops %s\n".formatted(device.key("lab"), device.key("ops")));

    assertThat(device.signers.problems()).singleElement().asString().contains("line 1");
    assertThat(device.signed("ops", "").signer()).contains("ops");
    assertRejected(() -> device.signed("lab", ""), "unknown-key");
  }
}
