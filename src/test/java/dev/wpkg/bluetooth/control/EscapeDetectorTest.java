package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import org.junit.jupiter.api.Test;

class EscapeDetectorTest {
  private final EscapeDetector escape = new EscapeDetector(Duration.ofNanos(10), 0);

  private String pass(String text, long now) {
    return new String(escape.pass(text.getBytes(UTF_8), now), UTF_8);
  }

  @Test
  void threePlusesBetweenSilencesEscapeAndAreNoData() {
    assertThat(pass("+", 10) + pass("++", 15)).isEmpty();

    assertThat(escape.escaped(24)).isFalse();
    assertThat(escape.escaped(25)).isTrue();
  }

  @Test
  void withoutEitherSilenceTheyAreData() {
    assertThat(pass("a+++", 10) + pass("+++", 19)).isEqualTo("a++++++");
    assertThat(pass("+++", 30) + pass("b", 39)).isEqualTo("+++b");
    assertThat(pass("++++", 50)).isEqualTo("++++");
    assertThat(escape.escaped(100)).isFalse();
  }

  @Test
  void fewerArePassedOnAfterTheSilence() {
    pass("++", 10);

    assertThat(escape.overdue(19)).isEmpty();
    assertThat(escape.overdue(20)).asString(UTF_8).isEqualTo("++");
  }
}
