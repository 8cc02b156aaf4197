package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_16BE;

import dev.wpkg.bluetooth.obex.FolderListing;
import dev.wpkg.bluetooth.obex.Packet;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.job.Device;
import dev.wpkg.os.Folders;
import dev.wpkg.transport.obex.ScriptedSender;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;

/** No requests crash an OBEX session, make the device fail, or leave a draft or a stray file. */
public final class ObexServerFuzzer {
  private static final Device DEVICE = Scratch.device();
  private static final List<Integer> CODES =
      List.of(0x82, 0x02, 0x83, 0x03, 0x85, 0x80, 0x81, 0xff, 0);
  private static final List<String> NAMES =
      List.of("a", "b", "", "..", "../in/a", "a.wpk.origin", "a.wpk");
  private static final byte[] FILE_TRANSFER =
      HexFormat.of().parseHex("80001a100000ff460013f9ec7bc4953c11d2984e525400dc9e09");

  private ObexServerFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    Choices choices = new Choices(input);
    ByteArrayOutputStream requests = new ByteArrayOutputStream();
    requests.writeBytes(choices.seldom() ? new byte[0] : FILE_TRANSFER);
    for (int count = 0; count < 6 && choices.remain(); count++) {
      requests.writeBytes(choices.seldomDamaged(request(choices)));
    }
    if (ScriptedSender.send(DEVICE, requests.toByteArray()).contains(Refusal.INTERNAL_ERROR)) {
      throw new AssertionError("a request made the device fail");
    }
    List<Path> stored = Folders.list(DEVICE.home().obex());
    if (stored.stream().anyMatch(file -> Folders.name(file).matches("\\..*|.*\\.wpk.*"))
        || !Folders.list(DEVICE.home().inbox()).isEmpty()) {
      throw new AssertionError("a draft or a stray file is left");
    }
    Scratch.empty(DEVICE.home().obex());
  }

  private static byte[] request(Choices choices) {
    int code = choices.of(CODES);
    ByteArrayOutputStream rest = new ByteArrayOutputStream();
    for (int fields = code == Packet.CONNECT ? 4 : code == Packet.SETPATH ? 2 : 0;
        fields > 0;
        fields--) {
      rest.write(choices.below(256));
    }
    for (int headers = choices.below(4); headers > 0; headers--) {
      rest.writeBytes(header(choices));
    }
    return framed(code, rest.toByteArray());
  }

  private static byte[] header(Choices choices) {
    return switch (choices.below(5)) {
      case 0 -> framed(Packet.NAME, (choices.text(NAMES) + "\0").getBytes(UTF_16BE));
      case 1 -> framed(Packet.BODY, choices.bytes(8));
      case 2 -> framed(Packet.END_OF_BODY, new byte[choices.below(1500)]);
      case 3 ->
          framed(
              Packet.TYPE,
              choices.text(List.of(FolderListing.TYPE, Packet.VCARD)).getBytes(ISO_8859_1));
      default ->
          ByteBuffer.allocate(5).put((byte) Packet.LENGTH).putInt((int) choices.number()).array();
    };
  }

  private static byte[] framed(int id, byte[] content) {
    int size = 3 + content.length;
    return ByteBuffer.allocate(size).put((byte) id).putShort((short) size).put(content).array();
  }
}
