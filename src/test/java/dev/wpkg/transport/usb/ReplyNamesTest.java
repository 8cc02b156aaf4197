package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.Locale;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ReplyNamesTest {
  private final ReplyNames names = new ReplyNames("gate-7", 1);

  @ParameterizedTest
  @CsvSource({
    "update.txt, update.gate-7.txt",
    "update.receipt.json, update.gate-7.receipt.json",
    "logs.tar.gz, logs.gate-7.tar.gz",
    "README, README.gate-7",
    "12:30 <a|b>?.log, 12_30 _a_b__.gate-7.log",
    "nul.txt, nul_.gate-7.txt",
    "päivitys.vcf, päivitys.gate-7.vcf",
  })
  void aNameCarriesTheDeviceAndIsValidOnFat(String reply, String onStick) {
    assertThat(names.next(reply)).isEqualTo(onStick);
  }

  @Test
  void namesThatFatWouldConfuseAreNumbered() {
    assertThat(Stream.of("a_b.txt", "A_B.txt", "a:b.txt").map(names::next))
        .containsExactly("a_b.gate-7.txt", "A_B~2.gate-7.txt", "a_b~3.gate-7.txt");
  }

  @Test
  void aLongNameLosesPartOfItsStemAndStaysAReceipt() {
    String name = names.next("😀".repeat(60) + ".receipt.json");

    assertThat(name.getBytes(UTF_8).length + ".sig".length()).isBetween(250, 255);
    assertThat(name).endsWith("😀.gate-7.receipt.json");
    assertThat(ReplyNames.isReceiptOf("gate-7", name.toUpperCase(Locale.ROOT))).isTrue();
    assertThat(ReplyNames.isReceiptOf("ate-7", name)).isFalse();
  }
}
