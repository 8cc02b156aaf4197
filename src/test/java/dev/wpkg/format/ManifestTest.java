package dev.wpkg.format;

import static dev.wpkg.format.Samples.assertRejected;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.nio.charset.Charset;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ManifestTest {
  @TempDir Path folder;

  private static Manifest parse(String text) throws Rejection {
    return Manifest.parse(text.getBytes(UTF_8));
  }

  private Sh.Result run(String manifest) throws Exception {
    return Sh.attempt(folder, parse(manifest).script());
  }

  @Test
  void everyTagIsRead() throws Exception {
    Manifest manifest =
        parse(
            """
            # A comment

            %WPKG-Version :  2
            %wpkg-format: VCF
            %wpkg-reply: scp://ops@depot:replies/
            %wpkg-auth: open sesame
            %wpkg-needs: network, read:/var/log
              # why
              write:/etc/my app,
            %wpkg-timeout: 90s
            %wpkg-id: fix 12
            %wpkg-sequence: config 7
            %wpkg-expires: 2030-12-31
            %wpkg-require: arch = aarch64
            os=deb*
            %wpkg-prepare: echo one
            %wpkg-check:
            true
            """);

    assertThat(manifest.format()).isEqualTo(ReplyFormat.VCF);
    assertThat(manifest.replyTo()).contains(ReturnAddress.parse("scp://ops@depot:replies/"));
    assertThat(manifest.auth()).contains("open sesame");
    assertThat(manifest.needs().map(Grant::join))
        .contains("network, read:/var/log, write:/etc/my app");
    assertThat(manifest.timeout()).contains(Duration.ofSeconds(90));
    assertThat(manifest.id()).contains("fix 12");
    assertThat(manifest.sequence()).contains(new Sequence("config", 7));
    assertThat(manifest.expires()).contains(Instant.parse("2031-01-01T00:00:00Z"));
    assertThat(manifest.requires())
        .containsExactly(new Requirement("arch", "aarch64"), new Requirement("os", "deb*"));
    assertThat(manifest.script()).isEqualTo("echo one\n");
    assertThat(manifest.check()).contains("true\n");
    assertThat(manifest.toString()).doesNotContain("sesame");
  }

  @Test
  void strayByteDoesNotGarbleTheRestOfAUtf8File() throws Exception {
    byte[] bytes = "%wpkg-id: Grüße?".getBytes(UTF_8);
    bytes[bytes.length - 1] = (byte) 0xe9;

    assertThat(Manifest.parse(bytes).id()).contains("Grüßeé");
  }

  @Test
  void windowsTextIsNotTakenForUtf8ByOneLuckyPair() throws Exception {
    assertThat(Manifest.parse("%wpkg-id: „Gruß“".getBytes(Charset.forName("windows-1252"))).id())
        .contains("„Gruß“");
  }

  @Test
  void absentNeedsDifferFromNone() throws Exception {
    assertThat(parse(Samples.HELLO).needs()).isEmpty();
    assertThat(parse("%wpkg-needs: none").needs()).contains(List.of());
  }

  @Test
  void replyIsWantedUnlessNone() throws Exception {
    assertThat(parse("%wpkg-reply: default").replyWanted()).isTrue();
    assertThat(parse("%wpkg-reply: NONE").replyWanted()).isFalse();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"2030-06-01T12:00:00Z", "2030-06-01 14:00+02:00", "2030-06-01t07:00:00-0500"})
  void expiryTakesAnyZone(String text) throws Exception {
    assertThat(parse("%wpkg-expires: " + text).expires())
        .contains(Instant.parse("2030-06-01T12:00:00Z"));
  }

  @Test
  void oldDialectKeepsOrderAndStopsAtTheFirstFailingLine() throws Exception {
    assertThat(
            run(
                """
                %wpkg-version: 0.0.1
                %wpkg-output:
                it's $HOME `id` 100% \\n
                %wpkg-prepare:
                echo 'a  b' # comment
                sh -c 'exit 7'
                echo never
                %wpkg-output: never
                """))
        .isEqualTo(new Sh.Result(7, "it's $HOME `id` 100% \\n\na  b\n"));
  }

  @Test
  void inTheNewDialectTheScriptsLastStatusDecides() throws Exception {
    assertThat(run("%wpkg-prepare:\nfalse\necho on\n")).isEqualTo(new Sh.Result(0, "on\n"));
    assertThat(run("%wpkg-prepare:\nfalse\n%wpkg-output: end"))
        .isEqualTo(new Sh.Result(1, "end\n"));
  }

  @Test
  void percentLinesAndIndentedTagsInAScriptAreText() throws Exception {
    assertThat(run("%wpkg-prepare:\ncat <<E\n%sudo ALL\n  %wpkg-id: x\nE\n").output())
        .isEqualTo("%sudo ALL\n  %wpkg-id: x\n");
  }

  @Test
  void manifestThatWasIndentedAsAWholeStillHasItsTags() throws Exception {
    assertThat(parse("  %wpkg-prepare:\n  true\n  %wpkg-id: x\n").id()).contains("x");
  }

  @Test
  void unknownTagNamesItsLineAndTheNearestOne() {
    assertRejected(
        () -> parse("%wpkg-prepare:\ntrue\n%wpkg-fromat: vcf"),
        "unknown-tag",
        "line 3",
        "%wpkg-format?");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          '# nothing'                        | has no tags
          echo hi                            | line 1: expected a tag
          %wpkg-prepare echo                 | expected a colon
          %wpkg-version: 4                   | expected 0.0.1, 2 or 3
          %wpkg-id: a~%wpkg-version: 0.0.1   | line 2: %wpkg-version: 0.0.1 must be the first
          %wpkg-id: a~%wpkg-id: b            | already on line 1
          %wpkg-id:                          | 1 to 200
          %wpkg-format: pdf                  | found "pdf"
          %wpkg-needs: network~write:etc     | line 2: %wpkg-needs: expected network
          %wpkg-timeout: 0                   | above zero
          %wpkg-timeout: soon                | expected a duration
          %wpkg-sequence: config 1.5         | whole number
          %wpkg-expires: 01/02/2030          | 2030-12-31
          %wpkg-expires: 2030-02-30          | 2030-12-31
          %wpkg-expires: 2030-01-02T03:04    | with its zone
          %wpkg-require: arm                 | FACT=GLOB
          """)
  void badValueIsRejectedWithItsLine(String text, String words) {
    assertRejected(() -> parse(text.replace('~', '\n')), "bad-manifest", words);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "%wpkg-auth:\ns3cret",
        "%wpkg-auth s3cret",
        "%wpkg-auht: s3cret",
        "%wpkg-reply: ftp://u:s3cret@/"
      })
  void errorsDoNotRepeatSecrets(String text) {
    assertThatThrownBy(() -> parse(text))
        .isInstanceOf(Rejection.class)
        .hasMessageNotContaining("s3cret");
  }

  @Test
  void limitsAreEnforced() {
    assertRejected(() -> parse("%wpkg-prepare:\n" + "x".repeat(1 << 20)), "bad-manifest", "1M");
    assertRejected(() -> parse("%wpkg-needs:" + "network,".repeat(257)), "bad-manifest", "256");
  }
}
