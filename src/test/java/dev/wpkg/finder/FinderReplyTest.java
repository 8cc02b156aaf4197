package dev.wpkg.finder;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.finder.FinderReply.Field;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.HexFormat;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class FinderReplyTest {
  private static Optional<FinderReply> parse(String hex) {
    return FinderReply.parse(ByteBuffer.wrap(HexFormat.of().parseHex(hex)));
  }

  private static InetAddress address(int last) {
    try {
      return InetAddress.getByAddress(new byte[] {10, 0, 0, (byte) last});
    } catch (IOException e) {
      throw new AssertionError(e);
    }
  }

  @Test
  void unknownFieldsArePassedOverAndACutReplyIsNone() {
    assertThat(parse("66626662" + "7f0100" + "0303343200").orElseThrow().text(Field.SERIAL))
        .isEqualTo("42");
    assertThat(parse("66626662" + "030534")).isEmpty();
    assertThat(parse("62666266")).isEmpty();
    assertThat(parse("66")).isEmpty();
  }

  @Test
  void anIdOutsideAsciiTravelsAsAscii() {
    byte[] sent = new FinderReply().put(Field.SERIAL, "ovi-ä").toBytes();
    assertThat(new String(sent, StandardCharsets.US_ASCII)).endsWith("ovi-%C3%A4");
    assertThat(
            new FoundDevice(address(1), FinderReply.parse(ByteBuffer.wrap(sent)).orElseThrow())
                .name())
        .isEqualTo("ovi-ä");
  }

  @Test
  void anAnswerCanNameNeitherAnotherHostNorASecondRow() {
    FoundDevice device =
        new FoundDevice(
            address(1),
            new FinderReply()
                .put(Field.SERIAL, "x,ssh://other\n=1")
                .put(Field.IP_ADDRESS, address(2).getAddress())
                .put(Field.DESCRIPTION, "wpkg http=80@other ssh=99999 ftps=21"));
    assertThat(device.name()).isEqualTo("10.0.0.1");
    assertThat(device.targets()).containsExactly("ftps://10.0.0.1:21", "http://10.0.0.1:80");
  }

  @Test
  void oneSenderCannotUseUpTheAnswersOfASecond() {
    AtomicLong now = new AtomicLong();
    AnswerRate rate = new AnswerRate(now::get);
    assertThat(IntStream.range(0, 100).filter(i -> rate.admits(address(1))).count()).isEqualTo(5);
    assertThat(IntStream.range(2, 100).filter(i -> rate.admits(address(i))).count()).isEqualTo(15);
    now.addAndGet(TimeUnit.SECONDS.toNanos(1));
    assertThat(rate.admits(address(1))).isTrue();
  }
}
