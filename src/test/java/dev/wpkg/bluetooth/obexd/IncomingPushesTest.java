package dev.wpkg.bluetooth.obexd;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.Receiver;
import dev.wpkg.bluetooth.obex.Refusal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class IncomingPushesTest {
  private static final Address PHONE = Address.parse("00:11:22:33:44:55");

  @TempDir Path root;

  private final List<String> heard = new ArrayList<>();
  private final Receiver receiver =
      new Receiver() {
        @Override
        public void take(Address sender, String name, Path file) throws IOException {
          heard.add(sender + " " + name + " " + Files.readString(file));
        }

        @Override
        public void dropped(Address sender, String name, String reason) {
          heard.add(name + ": " + reason);
        }

        @Override
        public void serve(Address sender, Link link) {
          throw new AssertionError();
        }

        @Override
        public long admit(Address sender, String name, OptionalLong size) {
          throw new AssertionError();
        }

        @Override
        public byte[] card() {
          throw new AssertionError();
        }
      };

  @Test
  void afterACrashOnlyWholeObjectsAreHandedOver() throws IOException {
    Files.writeString(
        Files.createDirectory(root.resolve("001122334455_5_1")).resolve("whole.wpk"), "12345");
    Files.writeString(
        Files.createDirectory(root.resolve("001122334455_5_2")).resolve("half.wpk"), "12");
    Files.writeString(root.resolve("vcard.vcf"), "card");

    IncomingPushes.recover(root, receiver);

    assertThat(heard).containsExactly("00:11:22:33:44:55 whole.wpk 12345");
    assertThat(root).isEmptyDirectory();
  }

  @Test
  void anObjectOfAnotherLengthThanDeclaredIsDroppedWithAReason() throws IOException {
    Path file = Files.writeString(root.resolve("a.wpk"), "12345");

    IncomingPushes.finish(receiver, PHONE, file, OptionalLong.of(4));
    IncomingPushes.finish(receiver, PHONE, file, OptionalLong.empty());

    assertThat(heard)
        .containsExactly(
            "a.wpk: it has 5 bytes, and its sender declared 4. Send it again.",
            PHONE + " a.wpk 12345");
  }

  @ParameterizedTest
  @CsvSource({
    "Forbidden, 0xc3",
    "Unsupported media type, 0xcf",
    "Length Required, 0xcb",
    "Requested entity too large, 0xcd"
  })
  void theWordsOfObexdGiveThePeersCode(String words, int code) {
    assertThat(ObexdBackend.failure(words))
        .isInstanceOfSatisfying(
            Refusal.class, refusal -> assertThat(refusal.code()).isEqualTo(code));
  }
}
