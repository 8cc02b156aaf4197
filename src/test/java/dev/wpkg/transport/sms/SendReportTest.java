package dev.wpkg.transport.sms;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.job.Undeliverable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What gammu 1.42 prints for answers that are not a plain yes or no. */
class SendReportTest {
  private static SendReport report(String answer, int exitCode) {
    return new SendReport("Sending SMS 1/1…waiting for network answer.." + answer, exitCode, "?");
  }

  @Test
  void anErrorInWordsIsNoSuccess() {
    SendReport report = report("OK, message reference=-1\n", 0);
    assertThat(SendReport.isSent(report.printed())).isFalse();
    assertThatThrownBy(report::requireSent).isInstanceOf(Undeliverable.class);
  }

  @ParameterizedTest
  @ValueSource(ints = {-1, 30})
  void aBareErrorOrNoSignalIsTriedAgainAndUsesUpNoneOfTheLimit(int code) {
    SendReport report = report("error " + code + ", message reference=-1\n", 127);
    assertThat(report.mayHaveCost()).isFalse();
    assertThatThrownBy(report::requireSent).isNotInstanceOf(Undeliverable.class);
  }

  @Test
  void aMessageWhoseReportFoundNoRoomIsCountedAndNotRepeated() {
    SendReport report = new SendReport("", 0, "?");
    assertThat(report.mayHaveCost()).isTrue();
    assertThatCode(report::requireSent).doesNotThrowAnyException();
  }
}
