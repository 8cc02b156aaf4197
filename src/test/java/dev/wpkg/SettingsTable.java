package dev.wpkg;

import static java.util.Comparator.comparing;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toMap;

import dev.wpkg.settings.Setting;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Writes the manual's table of settings. Keys and defaults come from the code, in the order of
 * {@code wpkg settings}. Meanings are kept from the page, so that the daemon need not carry them.
 */
final class SettingsTable {
  /** Stands in the row of a key that the page did not have. */
  static final String NO_MEANING = "WRITE ITS MEANING HERE";

  private static final String HEADER = "| Key | Default | Meaning |\n|---|---|---|\n";
  private static final Pattern TABLE = Pattern.compile(Pattern.quote(HEADER) + "((?:\\|.*\n)*+)");
  private static final Pattern ROW = Pattern.compile("\\| `([^`]+)` \\|[^|]*\\| (.+) \\|");

  private SettingsTable() {}

  /** Returns {@code page} with one row for each of {@code settings}, and no other. */
  static String rewrite(String page, List<Setting<?>> settings) {
    Matcher table = TABLE.matcher(page);
    if (!table.find()) {
      throw new IllegalArgumentException("expected a table that starts with:\n" + HEADER);
    }
    Map<String, String> meanings =
        ROW.matcher(table.group(1))
            .results()
            .collect(toMap(row -> row.group(1), row -> row.group(2)));
    String rows =
        settings.stream()
            .sorted(comparing(Setting::key))
            .map(setting -> row(setting, meanings.getOrDefault(setting.key(), NO_MEANING)))
            .collect(joining());
    return page.substring(0, table.start(1)) + rows + page.substring(table.end(1));
  }

  private static String row(Setting<?> setting, String meaning) {
    String fallback = setting.fallback().isEmpty() ? "unset" : "`" + setting.fallback() + "`";
    return "| `" + setting.key() + "` | " + fallback + " | " + meaning + " |\n";
  }
}
