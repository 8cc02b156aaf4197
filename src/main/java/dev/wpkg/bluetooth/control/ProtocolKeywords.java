package dev.wpkg.bluetooth.control;

import java.util.List;

/** The words that stand for 16-bit numbers. In a row, the first word is the one that is printed. */
final class ProtocolKeywords {
  static final ProtocolKeywords UUIDS =
      new ProtocolKeywords(
          """
          0001 SDP
          0003 RFCOMM
          0008 OBEX
          000f BNEP
          0100 L2CAP
          1002 PUBLICBROWSEGROUP BROWSE ROOT
          1101 SERIALPORT SPP
          1102 LANACCESS LAN
          1103 DIALUPNETWORKING DUN
          1105 OBEXOBJECTPUSH OBJP OPP
          1106 OBEXFILETRANSFER FTP
          1115 PAN-PANU PANU
          1116 PAN-NAP NAP
          1117 PAN-GN GN
          """);
  static final ProtocolKeywords ATTRIBUTES =
      new ProtocolKeywords(
          """
          0004 PROTOCOLDESCRIPTORLIST DESCLIST DESC
          0100 SERVICENAME NAME
          030a SECURITYDESCRIPTION
          030b NETACCESSTYPE
          030c MAXNETACCESSRATE
          """);

  private final List<List<String>> rows;

  private ProtocolKeywords(String table) {
    rows = table.lines().map(row -> List.of(row.split(" ", -1))).toList();
  }

  /** Returns the digits for a keyword in upper case; any other word stays as it is. */
  String digits(String word) {
    return column(word, 0);
  }

  /** Returns the keyword for lower-case digits, or else the digits. */
  String keyword(String digits) {
    return column(digits, 1);
  }

  private String column(String word, int column) {
    return rows.stream()
        .filter(row -> row.contains(word))
        .map(row -> row.get(column))
        .findFirst()
        .orElse(word);
  }
}
