package dev.wpkg.bluetooth.obexd;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.Receiver;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class IncomingPushesTest {
  @Test
  void afterACrashOnlyWholeObjectsAreHandedOver(@TempDir Path root) throws IOException {
    Files.writeString(
        Files.createDirectory(root.resolve("001122334455_5_1")).resolve("whole.wpk"), "12345");
    Files.writeString(
        Files.createDirectory(root.resolve("001122334455_5_2")).resolve("half.wpk"), "12");
    Files.writeString(root.resolve("vcard.vcf"), "card");
    List<String> taken = new ArrayList<>();

    IncomingPushes.recover(
        root,
        new Receiver() {
          @Override
          public void take(Address sender, String name, Path file) throws IOException {
            taken.add(sender + " " + name + " " + Files.readString(file));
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
        });

    assertThat(taken).containsExactly("00:11:22:33:44:55 whole.wpk 12345");
    assertThat(root).isEmptyDirectory();
  }
}
