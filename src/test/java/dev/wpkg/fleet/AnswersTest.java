package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.text.Json;
import dev.wpkg.transport.mqtt.ClientTls;
import dev.wpkg.transport.mqtt.Inquiry;
import dev.wpkg.transport.mqtt.Part;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import org.apache.commons.csv.CSVFormat;
import org.apache.commons.csv.CSVParser;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What a device sends is a stranger's text: in file names, on the terminal and in spreadsheets. */
class AnswersTest {
  private static final Target GATE = Target.parse("mqtt://127.0.0.1/gate");

  @TempDir Path folder;
  private Payload payload;
  private PushAttempt attempt;

  @BeforeEach
  void prepare() throws IOException {
    payload = Payload.of(Files.writeString(folder.resolve("x.wpk"), "x"), null);
    Options options =
        new Options(
            1,
            Duration.ofMinutes(1),
            Duration.ZERO,
            folder.resolve("replies"),
            new ClientTls(null, null, null),
            List.of(),
            Map.of());
    attempt = new PushAttempt(GATE, payload, "key", options, notice -> {});
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"../x", "/tmp/x", "..", ".profile", "", "a/b", "a\nb", "a\0b", "y.Receipt.json"})
  void aReplyWithAnOddNameIsNotSaved(String name) throws IOException {
    assertThat(attempt.replies.accepts(name)).isFalse();
    assertThat(attempt.replies.conclude(GATE, receipt(name), 0).notes())
        .singleElement()
        .asString()
        .contains("was not saved");
  }

  @Test
  void aLinkInTheReplysPlaceIsReplacedAndNotFollowed() throws IOException {
    Path other = Files.writeString(folder.resolve("other"), "mine");
    Files.createSymbolicLink(
        Files.createDirectories(folder.resolve("replies/gate")).resolve("x.txt"), other);

    attempt.replies.receive(new ByteArrayInputStream("theirs".getBytes(UTF_8)));
    attempt.replies.keep("x.txt");

    assertThat(other).hasContent("mine");
    assertThat(folder.resolve("replies/gate/x.txt")).hasContent("theirs");
  }

  @Test
  void piecesThatComeTwiceAreIgnoredAndAGapAsksForTheAnswerAgain() throws IOException {
    byte[] receipt = receipt("x.txt").toBytes();
    MqttExchange gap = new MqttExchange(attempt);
    gap.part("x.txt", new Part(0, 3, 1), new byte[] {'a'});
    gap.part("x.txt", new Part(2, 3, 1), new byte[] {'c'});
    gap.part("x.receipt.json", new Part(0, receipt.length, 1), receipt);
    assertThat(gap.await(Duration.ofDays(1), Duration.ZERO)).isEmpty();
    gap.presence("{\"online\": true, \"ask\": true}".getBytes(UTF_8), false);
    gap.requested();
    assertThat(gap.inquiry().orElseThrow().have()).isEqualTo(Map.of(Inquiry.tag("x.txt"), 1L));
    gap.part("x.txt", new Part(0, 3, 1), "abc".getBytes(UTF_8));
    gap.part("x.receipt.json", new Part(0, receipt.length, 1), receipt);
    assertThat(gap.await(Duration.ZERO, Duration.ZERO)).isPresent();
    assertThat(folder.resolve("replies/gate/x.txt")).hasContent("abc");

    MqttExchange twice = new MqttExchange(attempt);
    for (int offset : new int[] {0, 1, 1, 2, 1, 2}) {
      twice.part("x.txt", new Part(offset, 3, 1), new byte[] {(byte) ('a' + offset)});
    }
    twice.part("x.receipt.json", new Part(0, receipt.length, 1), receipt);
    assertThat(
            attempt
                .replies
                .conclude(GATE, twice.await(Duration.ZERO, Duration.ZERO).orElseThrow(), 0)
                .output())
        .isEqualTo("abc");
  }

  @Test
  void theSummaryGroupsByTheWholeOutputAndDrivesNoTerminal() {
    String summary =
        report(
                result("a", "same\033[2J", "1"),
                result("b", "same\033[2J", "2"),
                result("c", "same\033[2J", "1"))
            .summary();

    assertThat(summary).contains("2 succeeded: a, c\n", "1 succeeded: b\n").doesNotContain("\033");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '~',
      value = {"=1+1|'=1+1", "+1|'+1", "-1|'-1", "@a|'@a", "a;=1|a;'=1", "a, \"b\"|a, \"b\""})
  void noCellIsAFormula(String output, String cell) throws IOException {
    try (CSVParser csv =
        CSVParser.parse(report(result(output, "\t" + output, "1")).toCsv(), CSVFormat.RFC4180)) {
      List<String> row = csv.getRecords().get(1).toList();
      assertThat(List.of(row.get(0), row.get(7))).containsOnly(cell);
    }
  }

  @Test
  void aStateRefusesAnotherPackageAnotherTransportAndAFileThatIsNotOne() throws IOException {
    Path file = folder.resolve("state");
    try (RolloutState state = RolloutState.open(file, payload, false)) {
      state.begin(GATE);
    }
    try (RolloutState state = RolloutState.open(file, payload, false)) {
      assertThatThrownBy(() -> state.check(Target.parse("ssh://127.0.0.1").named("gate")))
          .hasMessageContaining("twice");
    }
    Path precious = Files.writeString(folder.resolve("y.wpk"), "precious\n");
    assertThatThrownBy(() -> RolloutState.open(file, Payload.of(precious, null), false))
        .hasMessageContaining("another package");
    assertThatThrownBy(() -> RolloutState.open(precious, payload, true))
        .hasMessageContaining("not a rollout's state");
    assertThat(precious).hasContent("precious");
  }

  @Test
  void aDeviceThatTellsNoSequencesIsNotJudgedByThem() {
    FactFilter filter = FactFilter.parse("sequence.app!=12");
    Json status = new Json().put("facts", new Json().put("arch", "x86_64"));

    assertThat(filter.canJudge(DeviceStatus.of(GATE, true, status))).isFalse();
    assertThat(filter.canJudge(DeviceStatus.of(GATE, true, status.put("sequences", new Json()))))
        .isTrue();
  }

  @Test
  void anEncryptedOutputIsNotTakenForNone() throws IOException {
    attempt.replies.receive(new ByteArrayInputStream(new byte[1]));
    attempt.replies.keep("x.txt.age");

    assertThat(report(attempt.replies.conclude(GATE, receipt("x.txt.age"), 0)).summary())
        .contains("Its output is encrypted", "x.txt.age");
  }

  private Receipt receipt(String reply) {
    return new Receipt(
        "job",
        "gate",
        "x.wpk",
        payload.sha256(),
        "mqtt",
        null,
        Status.SUCCEEDED,
        0,
        null,
        List.of(reply),
        Instant.EPOCH,
        Instant.EPOCH,
        false,
        "",
        List.of(),
        List.of(),
        0,
        List.of());
  }

  private Report report(Result... results) {
    return new Report(payload, Report.Ending.COMPLETED, 0, List.of(results), Duration.ZERO);
  }

  private static Result result(String name, String output, String digest) {
    return new Result(
        name, GATE.url(), "succeeded", "job", 0, null, output, digest, "", List.of(), List.of(), 0);
  }
}
