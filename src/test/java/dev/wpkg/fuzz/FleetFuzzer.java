package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.fleet.Presences;
import dev.wpkg.transport.hawkbit.DdiAnswers;
import java.io.IOException;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Answers of a hawkBit server, and presence messages from a broker. */
public final class FleetFuzzer {
  private static final String POLL =
      """
      {"config": {"polling": {"sleep": "00:05:00"}}, "_links": {
       "deploymentBase": {"href": "http://hub.test/t/controller/v1/a/deploymentBase/7?c=1"},
       "cancelAction": {"href": "/cancelAction/7"}, "configData": {"href": "/configData"}}}
      """;
  private static final String DEPLOYMENT =
      """
      {"id": "7", "deployment": {"download": "forced", "update": "skip",
       "maintenanceWindow": "unavailable", "chunks": [{"artifacts": [{"filename": "a.wpk", "size": 5,
       "hashes": {"sha256": "%s"}, "_links": {"download-http": {"href": "http://hub.test/a"}}}]}]}}
      """
          .formatted("a".repeat(64));
  private static final String PRESENCE =
      """
      {"online": true, "version": "1.0", "facts": {"site": "north"}, "sequences": {"app": 7},
       "lastJob": {"package": "a.wpk", "status": "failed", "receivedAt": "2030-01-01T00:00:00Z"},
       "identity": {"recipient": "age1", "receiptKey": "ssh-ed25519 AAAA", "signsReceipts": true}}
      """;
  private static final Pattern TOKEN = Pattern.compile("\"[^\"]*\"|\\d+|true");
  private static final List<String> ODD =
      List.of(
          "null",
          "-1",
          "1e99",
          "99999999999999999999",
          "[null]",
          "{}",
          "\"\"",
          "\"../a.wpk\"",
          "\"file:///a\"",
          "\"http:@other\"",
          "\"<script>\"",
          "\"a;\\n=1\"",
          "\"" + "x".repeat(199) + "\\ud83d\\ude00\"");

  private FleetFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    Choices choices = new Choices(input);
    try {
      switch (choices.below(3)) {
        case 0 -> DdiAnswers.readPoll(altered(POLL, choices));
        case 1 -> DdiAnswers.readDeployment(altered(DEPLOYMENT, choices));
        default -> Presences.report(altered(PRESENCE, choices));
      }
    } catch (IllegalArgumentException refused) {
      // As it should be.
    }
  }

  private static String altered(String sample, Choices choices) {
    String text =
        TOKEN
            .matcher(sample)
            .replaceAll(
                token ->
                    Matcher.quoteReplacement(
                        choices.below(32) == 31 ? choices.text(ODD) : token.group()));
    return new String(choices.seldomDamaged(text.getBytes(UTF_8)), UTF_8);
  }
}
