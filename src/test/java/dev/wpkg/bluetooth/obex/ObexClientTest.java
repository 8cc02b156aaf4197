package dev.wpkg.bluetooth.obex;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.bluetooth.Link;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.util.HexFormat;
import org.junit.jupiter.api.Test;

class ObexClientTest {
  @Test
  void aPeerThatContinuesWithoutDataIsGivenUp() throws IOException {
    byte[] answers = HexFormat.of().parseHex("a0000710000400" + "900003".repeat(2000));
    Link link =
        new Link(new ByteArrayInputStream(answers), OutputStream.nullOutputStream(), () -> {});

    try (ObexClient client = ObexClient.connect(link, false)) {
      assertThatThrownBy(() -> client.getDefault(Packet.VCARD))
          .hasMessageContaining("without data");
    }
  }
}
