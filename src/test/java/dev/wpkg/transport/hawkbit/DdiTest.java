package dev.wpkg.transport.hawkbit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.settings.Settings;
import dev.wpkg.testing.ServerCertificate;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The settings, and what is read from and written to the server. */
class DdiTest {
  private static final String DEPLOYMENT =
      """
      {"download": "forced", "update": "forced", "chunks": [{"artifacts": [
        {"filename": "a.wpk", "size": 5, "hashes": {"sha256": "%s"},
         "_links": {"download-http": {"href": "http://hub.test/a"},
                    "download": {"href": "https://hub.test/a"}}}]}]}"""
          .formatted("a".repeat(64));

  @ParameterizedTest
  @CsvSource({
    "https://hub.test, https://hub.test/DEFAULT/controller/v1/t%C3%BCr",
    "https://hub.test:8443/acme/, https://hub.test:8443/acme/controller/v1/t%C3%BCr",
    "http://hub.test/ota/acme/controller/v1/, http://hub.test/ota/acme/controller/v1/t%C3%BCr",
    "http://[::1]/acme/controller/v1/other, http://[::1]/acme/controller/v1/other"
  })
  void theUrlIsCompleted(URI given, URI target) {
    assertThat(DdiClient.target(given, "tür")).isEqualTo(target);
  }

  @ParameterizedTest
  @CsvSource({
    "https://HUB.test:443/file, true",
    "http://hub.test/file, false",
    "http://hub.test:443/file, false",
    "https://hub.test:8443/file, false",
    "https://files.hub.test/file, false"
  })
  void theTokenGoesOnlyToTheServersSchemeHostAndPort(URI url, boolean sent) throws IOException {
    assertThat(client("https://hub.test", "hawkbit.token=t").credentials(url).isEmpty())
        .isEqualTo(!sent);
  }

  @Test
  void badSettingsAreExplainedAndRepeatNoSecret() {
    assertThatThrownBy(() -> client("https://hub.test")).hasMessageContaining("has none");
    assertThatThrownBy(
            () -> client("https://hub.test", "hawkbit.token=a", "hawkbit.gateway-token=b"))
        .hasMessageContaining("has two");
    assertThatThrownBy(
            () -> client("https://hub.test", "hawkbit.token=a", "hawkbit.ca=/dev/null/ca.pem"))
        .hasMessageContaining("cannot use hawkbit.ca");
    for (String setting :
        List.of(
            "hawkbit.token=TargetToken s3cret",
            "hawkbit.url=https://user:s3cret@hub.test",
            "hawkbit.url=https://hub.test/?token=s3cret")) {
      assertThatThrownBy(() -> Settings.of(Catalog.settings(), setting))
          .hasMessageContaining("expected")
          .hasMessageNotContaining("s3cret");
    }
  }

  @Test
  void aCertificateFromAnotherAuthorityOrForAnotherNameIsRefused(@TempDir Path folder)
      throws Exception {
    ServerCertificate own = ServerCertificate.make(folder.resolve("own"), "IP:127.0.0.1");
    ServerCertificate other = ServerCertificate.make(folder.resolve("other"), "DNS:other.test");
    for (ServerCertificate shown : List.of(own, other)) {
      try (HawkbitStandIn server = new HawkbitStandIn(shown.context())) {
        DdiClient client =
            client(
                server.url(),
                "proxy.url=off",
                "hawkbit.ca=" + other.pem(),
                "hawkbit.token=" + HawkbitStandIn.TARGET_TOKEN);
        assertThat(DdiClient.explain(catchThrowableOfType(IOException.class, client::poll)))
            .contains("not trusted");
        assertThat(server.polls).hasValue(0);
      }
    }
  }

  @ParameterizedTest
  @CsvSource({
    "00:00:30, PT30S",
    "12:30:00, PT12H30M",
    "00:00:00, PT1S",
    "999:00:00, P1D",
    "x, PT5M"
  })
  void theSleepStaysWithinBounds(String text, Duration sleep) {
    Json poll = Json.parse("{\"config\": {\"polling\": {\"sleep\": \"" + text + "\"}}}");
    assertThat(DdiPoll.of(poll).sleep()).isEqualTo(sleep);
  }

  @Test
  void detailsFitTheQuotaWithoutSplittingACharacter() {
    List<String> details = DdiFeedback.details(Collections.nCopies(99, "x" + "😀".repeat(600)));

    assertThat(details)
        .hasSizeBetween(40, 48)
        .allMatch(detail -> detail.length() <= 512 && detail.endsWith("😀"));
  }

  @Test
  void theHttpsLinkIsPreferredAndASkippedDownloadIsHonoured() {
    Deployment deployment =
        Deployment.of("7", Json.parse(DEPLOYMENT.replaceFirst("forced", "skip")));

    assertThat(deployment.mayDownload()).isFalse();
    assertThat(deployment.artifacts().get(0).url()).hasScheme("https");
  }

  @Test
  void anIdCannotSteerAPath() {
    assertThatThrownBy(() -> DdiPoll.actionId(new Json().put("id", "../../x"), "id"))
        .isInstanceOf(IllegalArgumentException.class);
  }

  @Test
  void aDeploymentWithOddValuesIsRefusedOrSafe() {
    List<String> odd =
        List.of(
            "null", "-1", "1e99", "[]", "[null]", "{}", "\"\"", "\"../a.wpk\"", "\"file:///a\"");
    List<MatchResult> values =
        Pattern.compile("(?<=: )(\"[^\"]*\"|5)").matcher(DEPLOYMENT).results().toList();
    Random random = new Random(1);
    int refused = 0;
    for (int round = 0; round < 500; round++) {
      MatchResult value = values.get(random.nextInt(values.size()));
      String text =
          DEPLOYMENT.substring(0, value.start())
              + odd.get(random.nextInt(odd.size()))
              + DEPLOYMENT.substring(value.end());
      try {
        Deployment.Artifact artifact = Deployment.of("7", Json.parse(text)).artifacts().get(0);
        assertThat(artifact.sha256()).matches("a{64}");
        assertThat(artifact.name().fileName()).isEqualTo("a.wpk");
        assertThat(artifact.size()).isPositive();
        assertThat(artifact.url()).hasHost("hub.test");
      } catch (IllegalArgumentException expected) {
        refused++;
      }
    }
    assertThat(refused).isBetween(200, 499);
  }

  private static DdiClient client(String url, String... settings) throws IOException {
    return new DdiClient(URI.create(url), "test-device", Settings.of(Catalog.settings(), settings));
  }
}
