package dev.wpkg.fleet;

import dev.wpkg.text.Printable;
import java.io.IOException;
import java.util.List;
import org.apache.commons.csv.CSVFormat;
import org.apache.commons.csv.CSVPrinter;

/** Rows of text that devices have a say in, the first being the headings. */
record TextTable(List<List<String>> rows) {
  /** Starts with the byte-order mark by which Excel knows UTF-8. */
  String toCsv() throws IOException {
    StringBuilder text = new StringBuilder("\ufeff");
    try (CSVPrinter csv = new CSVPrinter(text, CSVFormat.RFC4180)) {
      for (List<String> row : rows) {
        csv.printRecord(row.stream().map(TextTable::cell).toList());
      }
    }
    return text.toString();
  }

  /**
   * The threat: a spreadsheet runs a device's text as a formula. One that is set to split at
   * semicolons starts cells there and on each line, so those places are guarded too.
   */
  private static String cell(String text) {
    return Printable.lines(text).strip().replaceAll("(^|[;\t\n])([ \"]*+[=+@＝＋＠－-])", "$1'$2");
  }
}
