package dev.wpkg.bluetooth.obex;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.io.StringReader;
import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.time.format.DateTimeParseException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.MissingResourceException;
import java.util.Optional;
import java.util.OptionalLong;
import javax.xml.stream.XMLInputFactory;
import javax.xml.stream.XMLStreamConstants;
import javax.xml.stream.XMLStreamException;
import javax.xml.stream.XMLStreamReader;

/** The XML that lists a folder in File Transfer. */
public final class FolderListing {
  public static final String TYPE = "x-obex/folder-listing";

  private static final DateTimeFormatter TIME =
      DateTimeFormatter.ofPattern("yyyyMMdd'T'HHmmss'Z'", Locale.ROOT).withZone(ZoneOffset.UTC);

  /** A file or a folder, with as much as the peer tells of it. */
  public record Entry(
      String name, boolean isFolder, OptionalLong size, Optional<Instant> modified) {}

  private FolderListing() {}

  /** Names must hold no control characters. Each entry has a line, as simple clients expect. */
  public static byte[] write(List<Entry> entries, boolean hasParent) {
    StringBuilder xml =
        new StringBuilder(
            """
            <?xml version="1.0" encoding="UTF-8"?>
            <!DOCTYPE folder-listing SYSTEM "obex-folder-listing.dtd">
            <folder-listing version="1.0">
            """);
    xml.append(hasParent ? "<parent-folder/>\n" : "");
    for (Entry entry : entries) {
      String name =
          entry
              .name()
              .replace("&", "&amp;")
              .replace("<", "&lt;")
              .replace(">", "&gt;")
              .replace("\"", "&quot;");
      xml.append(entry.isFolder() ? "<folder" : "<file")
          .append(" name=\"")
          .append(name)
          .append('"');
      entry.size().ifPresent(size -> xml.append(" size=\"").append(size).append('"'));
      entry
          .modified()
          .ifPresent(time -> xml.append(" modified=\"").append(TIME.format(time)).append('"'));
      xml.append("/>\n");
    }
    return xml.append("</folder-listing>\n").toString().getBytes(UTF_8);
  }

  /** Reads a peer's listing. Its DTD is never fetched, and no entity of it is expanded. */
  public static List<Entry> read(byte[] xml) throws IOException {
    XMLInputFactory factory = XMLInputFactory.newDefaultFactory();
    factory.setProperty(XMLInputFactory.SUPPORT_DTD, false);
    factory.setProperty(XMLInputFactory.IS_SUPPORTING_EXTERNAL_ENTITIES, false);
    List<Entry> entries = new ArrayList<>();
    try {
      // Some phones end the text with a NUL.
      XMLStreamReader in =
          factory.createXMLStreamReader(new StringReader(SavedText.decode(xml).replace("\0", "")));
      while (in.hasNext()) {
        if (in.next() == XMLStreamConstants.START_ELEMENT
            && List.of("file", "folder").contains(in.getLocalName())) {
          String size = attribute(in, "size");
          entries.add(
              new Entry(
                  attribute(in, "name"),
                  in.getLocalName().equals("folder"),
                  size.matches("\\d{1,18}")
                      ? OptionalLong.of(Long.parseLong(size))
                      : OptionalLong.empty(),
                  time(attribute(in, "modified"))));
        }
      }
    } catch (XMLStreamException | MissingResourceException e) {
      // The JDK has no text for its own error about a bad character in a DTD.
      throw new IOException("the peer's folder listing is not well-formed XML", e);
    }
    return entries;
  }

  private static String attribute(XMLStreamReader in, String name) {
    return requireNonNullElse(in.getAttributeValue(null, name), "");
  }

  /** A time without a zone is the peer's local one, and so no known instant. */
  private static Optional<Instant> time(String text) {
    try {
      return Optional.of(TIME.parse(text, Instant::from));
    } catch (DateTimeParseException unknown) {
      return Optional.empty();
    }
  }
}
