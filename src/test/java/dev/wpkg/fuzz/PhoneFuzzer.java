package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.obex.FolderListing;
import dev.wpkg.bluetooth.obex.ObexClient;
import dev.wpkg.bluetooth.sdp.Element;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.util.HexFormat;
import java.util.List;

/** What a phone answers, by SDP or OBEX, is understood or ends in an {@link IOException}. */
public final class PhoneFuzzer {
  private static final byte[] RECORD = HexFormat.of().parseHex("350c35031901003505190003080c");
  private static final byte[] RESPONSES =
      HexFormat.of()
          .parseHex("a0000c10000400cb00000001" + "90000cc30000000248000478" + "a0000749000479");
  private static final List<String> XML =
      List.of(
          "<folder-listing>",
          "<file name=\"a&amp;&#98;\" size=\"1\" modified=\"20300101T000000Z\"/>",
          "<folder name='a'/>",
          "</folder-listing>",
          "<?xml version=\"1.0\" encoding=\"UTF-8\"?>",
          "<?xml version=\"1.1\"?>",
          "<!DOCTYPE folder-listing SYSTEM \"a.dtd\">",
          "<!DOCTYPE a [<!ENTITY e \"x\">]>",
          "<![CDATA[a]]><!--a--><?a b?>&e;",
          "<a:b xmlns:a=\"c\"/>");

  private PhoneFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) {
    Choices choices = new Choices(input);
    try {
      switch (choices.below(4)) {
        case 0 -> visit(Element.parse(choices.bytes(255)));
        case 1 -> visit(Element.parse(choices.damaged(RECORD)));
        case 2 -> fetch(choices.damaged(RESPONSES));
        default -> FolderListing.read(listing(choices));
      }
    } catch (IOException refused) {
      // The one way to fail.
    }
  }

  private static void visit(Element element) {
    element.text();
    element.rfcommChannel();
    element.members().forEach(PhoneFuzzer::visit);
  }

  private static void fetch(byte[] responses) throws IOException {
    Link link =
        new Link(new ByteArrayInputStream(responses), OutputStream.nullOutputStream(), () -> {});
    try (ObexClient client = ObexClient.connect(link, true)) {
      client.getDefault(FolderListing.TYPE);
    }
  }

  private static byte[] listing(Choices choices) {
    StringBuilder xml = new StringBuilder();
    for (int parts = choices.below(6); parts >= 0; parts--) {
      xml.append(choices.text(XML));
    }
    return choices.damaged(xml.toString().getBytes(UTF_8));
  }
}
