package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.sdp.Element;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.os.Failures;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.net.URL;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.UUID;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Prints values as the protocol does: with keywords, or after {@code READABLE 0} as numbers. */
final class ValueFormat {
  private volatile boolean readable = true;

  boolean readable() {
    return readable;
  }

  void setReadable(boolean readable) {
    this.readable = readable;
  }

  /** The threat: a stranger's device name that ends its quotes or its line and forges a reply. */
  static String quoted(String text) {
    return '"' + Printable.line(text).replace("\\", "\\\\").replace("\"", "\\\"") + '"';
  }

  static String address(Address address) {
    return address.toString().toLowerCase(Locale.ROOT);
  }

  /** Returns the reason of a link that ended in the ordinary way. */
  static String closing(long bytesIn, long bytesOut, long seconds) {
    return "ERROR 000 IN=" + bytesIn + ",OUT=" + bytesOut + ",ELAPSED=" + seconds;
  }

  /** Returns the role and the encryption for LIST, or dashes for a link that is going down. */
  static String baseband(Radio radio, Address peer) {
    try {
      Hci.Baseband link = radio.adapter().hci().baseband(peer);
      return (link.master() ? "MASTER " : "SLAVE ") + (link.encrypted() ? "ENCRYPTED" : "PLAIN");
    } catch (IOException goingDown) {
      return "- -";
    }
  }

  /** Returns "ERROR", the code and its name. The codes that are wpkg's own gain an explanation. */
  String error(IOException failure) {
    int code = failure instanceof RadioException coded ? coded.code() : Fault.FAILED.code();
    boolean own = code >= Fault.SYNTAX_ERROR.code();
    String label =
        Fault.of(code)
            .filter(fault -> readable || own)
            .map(fault -> " " + fault.label())
            .orElse("");
    if (code == Fault.CALL_ADDRESS_UNKNOWN.code() && readable) {
      label += "_" + Printable.line(Failures.reason(failure));
    }
    return "ERROR %03x%s%s"
        .formatted(code, label, own ? " " + Printable.line(Failures.reason(failure)) : "");
  }

  String uuid(Uuid uuid) {
    return readable ? ProtocolKeywords.UUIDS.keyword(uuid.digits()) : uuid.digits();
  }

  /** Prints a sequence of records, each a sequence of attribute ids and values. */
  String records(Element records) {
    return bracketed(records.members().stream().map(this::attributes));
  }

  String attributes(Element record) {
    return bracketed(pairs(record).stream());
  }

  /** Prints a record as the one-step query does: each attribute in brackets of its own. */
  String entry(Element record) {
    List<String> pairs = new ArrayList<>(pairs(record));
    Collections.reverse(pairs);
    return pairs.stream().map(pair -> bracketed(Stream.of(pair))).collect(Collectors.joining(" "));
  }

  private List<String> pairs(Element record) {
    List<String> pairs = new ArrayList<>();
    List<Element> members = record.members();
    for (int i = 0; i + 1 < members.size(); i += 2) {
      String id = members.get(i).hex();
      pairs.add(
          "I "
              + (readable ? ProtocolKeywords.ATTRIBUTES.keyword(id) : id)
              + " "
              + value(members.get(i + 1)));
    }
    return pairs;
  }

  private String value(Element element) {
    return switch (element.type()) {
      case NIL -> "N";
      case UNSIGNED, SIGNED -> "I " + element.hex();
      // The original leaves L2CAP's number as it is, and scripts match on that.
      case UUID ->
          "U "
              + element
                  .uuid()
                  .map(uuid -> uuid.digits().equals("0100") ? "0100" : uuid(uuid))
                  .orElse(element.hex());
      case TEXT -> "S " + quoted(element.text());
      case BOOLEAN -> "B " + element.hex();
      case URL -> "R " + quoted(element.text());
      case SEQUENCE -> bracketed(element.members().stream().map(this::value));
      case ALTERNATIVE -> "A " + bracketed(element.members().stream().map(this::value));
    };
  }

  private static String bracketed(Stream<String> parts) {
    return parts.map(part -> part + " ").collect(Collectors.joining("", "< ", ">"));
  }
}
