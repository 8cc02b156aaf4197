package dev.wpkg.bluetooth.control;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.bluetooth.sdp.Element;
import java.io.IOException;
import java.util.HexFormat;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ValueFormatTest {
  /** The protocols L2CAP and RFCOMM on channel 11, and the name "Serial Port". */
  private static final String RECORD =
      "3521"
          + "090004"
          + "350c"
          + "3503190100"
          + "3505190003080b"
          + "090100"
          + "250b53657269616c20506f7274";

  private final ValueFormat wording = new ValueFormat();

  @Test
  void printsARecordAsTheOneStepQueryDoes() throws IOException {
    assertThat(wording.entry(parse(RECORD)))
        .isEqualTo(
            "< I SERVICENAME S \"Serial Port\" > < I PROTOCOLDESCRIPTORLIST < < U 0100 > < U RFCOMM I 0b > > >");
    assertThat(parse(RECORD).rfcommChannel()).contains(11);
  }

  @Test
  void printsNumbersUnlessReadable() throws IOException {
    wording.setReadable(false);

    assertThat(wording.records(parse("3523" + RECORD)))
        .isEqualTo("< < I 0004 < < U 0100 > < U 0003 I 0b > > I 0100 S \"Serial Port\" > >");
  }

  @Test
  void aDeviceNameCannotForgeAReply() throws IOException {
    String line = "NAME 00:11:22:33:44:55 " + ValueFormat.quoted("x\" ERROR 104\r\nRING 1 \\");

    assertThat(line).hasLineCount(1).matches(text -> !ControlClient.isError(text));
    assertThat(new CommandWords(ValueFormat.quoted("a \"b\" \\")).text("")).isEqualTo("a \"b\" \\");
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "35", "3505190100", "37ffffffff00", "277fffffff", "f8"})
  void aMalformedRecordIsAnError(String hex) {
    assertThatThrownBy(() -> parse(hex)).isInstanceOf(IOException.class);
  }

  @Test
  void nestingIsBounded() {
    String nested =
        IntStream.range(0, 100)
            .mapToObj(i -> "35%02x".formatted(2 * (99 - i)))
            .collect(Collectors.joining());

    assertThatThrownBy(() -> parse(nested)).hasMessageContaining("deeper than 16");
  }

  private static Element parse(String hex) throws IOException {
    return Element.parse(HexFormat.of().parseHex(hex));
  }
}
