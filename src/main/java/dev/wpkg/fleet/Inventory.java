package dev.wpkg.fleet;

import dev.wpkg.api.Internal;
import dev.wpkg.format.SshKey;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.SavedText;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.text.Normalizer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.commons.csv.CSVFormat;
import org.apache.commons.csv.CSVParser;
import org.apache.commons.csv.CSVRecord;
import org.jspecify.annotations.Nullable;

/**
 * The devices of a fleet: a target on each line, or a table as a spreadsheet saves it.
 *
 * <pre>
 * ssh://gate-7        # a comment        name,target,groups,token
 * mqtt://broker/pump-2                   Gate 7,http://gate-7,"canary, north",s3cret
 * </pre>
 *
 * <p>An error names the line but never quotes it, as it may hold a password.
 */
public final class Inventory {
  private static final int LARGEST = 16 << 20;
  private static final List<Character> DELIMITERS = List.of(',', ';', '\t', '|');

  /** Spreadsheets and web pages leave no-break and zero-width spaces around a cell's text. */
  private static final Pattern PADDING =
      Pattern.compile(
          "^[\\s\\p{Z}\\p{Cf}\\x00\\x1a]++|(?<![\\s\\p{Z}\\p{Cf}\\x00\\x1a])[\\s\\p{Z}\\p{Cf}\\x00\\x1a]++$");

  private final Path file;

  /** The columns that are read, each with its headings; the earlier heading wins. */
  private enum Column {
    TARGET("target", "targets", "targeturl", "url", "uri", "address"),
    NAME("name", "devicename", "device", "deviceid", "id"),
    GROUPS("groups", "group", "tags"),
    TOKEN("token", "httptoken"),
    PASSWORD("password"),
    RECEIPT_KEY("receiptkey", "receiptkeys", "devicekey");

    private final String headings;

    Column(String... headings) {
      this.headings = String.join(" ", headings);
    }

    int in(Row header) {
      List<String> words =
          header.cells().stream()
              .map(cell -> cell.toLowerCase(Locale.ROOT).replaceAll("[\\P{Alnum}]", ""))
              .toList();
      return Arrays.stream(headings.split(" ", -1))
          .mapToInt(words::indexOf)
          .filter(at -> at >= 0)
          .findFirst()
          .orElse(-1);
    }
  }

  private record Row(long line, List<String> cells) {
    String cell(int index) {
      return index < 0 || index >= cells.size() ? "" : cells.get(index);
    }

    boolean hasUrl() {
      return cells.stream().anyMatch(cell -> cell.contains("://"));
    }
  }

  private Inventory(Path file) {
    this.file = file;
  }

  /** Returns the devices in the file's order, or throws {@link UsageException}. */
  public static List<Target> read(Path file) {
    Inventory inventory = new Inventory(file);
    String text = inventory.text();
    List<Target> targets = inventory.table(text).orElseGet(() -> inventory.lines(text));
    try {
      if (targets.isEmpty()) {
        throw new IllegalArgumentException(
            "it lists no device. Put one target, such as ssh://HOST, on each line");
      }
      return Target.distinct(targets);
    } catch (IllegalArgumentException e) {
      throw new UsageException(file + ": " + e.getMessage() + ".", e);
    }
  }

  /** Returns the members of any of the groups, in any letter case; everything if there are none. */
  public static List<Target> select(List<Target> targets, List<String> groups) {
    Set<String> known = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);
    targets.forEach(target -> known.addAll(target.groups()));
    Set<String> wanted = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);
    groups.forEach(group -> wanted.add(group(group)));
    for (String group : wanted) {
      if (!known.contains(group)) {
        throw new UsageException(
            "no device is in the group \""
                + group
                + "\". "
                + (known.isEmpty()
                    ? "Give the inventory a column named groups."
                    : "The groups are: "
                        + String.join(", ", known)
                        + ". In a cell, commas separate them."));
      }
    }
    return wanted.isEmpty()
        ? targets
        : targets.stream()
            .filter(target -> target.groups().stream().anyMatch(wanted::contains))
            .toList();
  }

  /**
   * Returns the devices that these names or URLs stand for. One that is not listed is an error, as
   * it would be believed without its key.
   */
  @Internal
  public static List<Target> pick(List<Target> targets, List<String> wanted) {
    Set<Target> picked = new LinkedHashSet<>();
    for (int at = 0; at < wanted.size(); at++) {
      String word = wanted.get(at);
      String url = word.contains("://") ? Target.parse(word).url() : "";
      int number = at + 1;
      picked.add(
          targets.stream()
              .filter(target -> target.name().equalsIgnoreCase(word) || target.url().equals(url))
              .findFirst()
              .orElseThrow(
                  () ->
                      new UsageException(
                          "target "
                              + number
                              + " is not in the inventory. Give its name or URL as it stands there.")));
    }
    return wanted.isEmpty() ? targets : List.copyOf(picked);
  }

  private String text() {
    try (InputStream in = Files.newInputStream(file)) {
      byte[] bytes = in.readNBytes(LARGEST + 1);
      if (bytes.length > LARGEST) {
        throw new UsageException(
            file
                + " is larger than the "
                + Units.size(LARGEST)
                + " that an inventory may have. Split it.");
      }
      if (HexFormat.of()
          .formatHex(bytes, 0, Math.min(4, bytes.length))
          .matches("504b0304|d0cf11e0")) {
        throw new UsageException(file + " is a workbook or an archive. Save the sheet as CSV.");
      }
      String text = SavedText.decode(bytes);
      // Western words have no such run of accents, so Windows-1252 would be the wrong guess.
      Matcher run =
          Pattern.compile("[^\\x00-\\x7f]{4}")
              .matcher(new String(bytes, Charset.forName("windows-1252")));
      if (run.find() && text.contains(run.group())) {
        throw new UsageException(
            file + " is in a code page other than Windows-1252. Save it as UTF-8.");
      }
      // The fence around a table that was pasted from a wiki.
      return text.replaceAll("(?m)^```\\w*$", "");
    } catch (IOException e) {
      throw new UsageException(
          "cannot read the inventory " + file + ": " + Failures.reason(e) + ".", e);
    }
  }

  private List<Target> lines(String text) {
    List<Target> targets = new ArrayList<>();
    int number = 0;
    for (String line : text.lines().toList()) {
      number++;
      // A sheet of one column may come with quotes and empty cells.
      String url =
          trim(
              trim(line)
                  .replaceFirst("(^|\\s)#.*", "")
                  .replaceFirst("(?<![,;\\s])[,;\\s]++$", "")
                  .replaceFirst("^\"(.*)\"$", "$1"));
      String host = url.substring(url.lastIndexOf('@') + 1);
      if (url.contains("://") && host.matches(".*[,;|\\s].*")) {
        throw wrong(
            number,
            "expected one target alone. A table needs a header row such as name,target,groups");
      }
      if (!url.isEmpty()) {
        targets.add(target(number, url));
      }
    }
    return targets;
  }

  /** A table is a file with a heading for its targets above the first of them. */
  private Optional<List<Target>> table(String text) {
    List<String> lines = text.lines().toList();
    for (int at = 0; at < lines.size(); at++) {
      String line = lines.get(at);
      for (char delimiter : DELIMITERS) {
        Row row =
            new Row(at, List.of(line.split(Pattern.quote(Character.toString(delimiter)), -1)));
        if (!row.hasUrl() && !isComment(line) && Column.TARGET.in(row) >= 0) {
          return Optional.of(targets(rows(lines, at, delimiter)));
        }
      }
      if (line.matches("(?i).*\\b(ssh|ftps?|mqtts?)://.*|[\\s\"]*https?://.*")) {
        break;
      }
    }
    return Optional.empty();
  }

  private List<Row> rows(List<String> lines, int first, char delimiter) {
    CSVFormat format =
        CSVFormat.DEFAULT
            .builder()
            .setDelimiter(delimiter)
            .setIgnoreSurroundingSpaces(true)
            .setIgnoreEmptyLines(false)
            .get();
    List<Row> rows = new ArrayList<>();
    long line = first + 1L;
    try (CSVParser parser =
        CSVParser.parse(String.join("\n", lines.subList(first, lines.size())), format)) {
      for (CSVRecord record : parser) {
        rows.add(new Row(line, record.stream().map(Inventory::trim).toList()));
        line = first + parser.getCurrentLineNumber() + 1;
      }
    } catch (IOException | UncheckedIOException e) {
      throw wrong(
          line,
          "a quote is not closed, or text follows it. Write a quote inside a quoted cell twice");
    }
    return rows;
  }

  private List<Target> targets(List<Row> rows) {
    Row header = rows.get(0);
    Map<Column, Integer> columns = new HashMap<>();
    Arrays.stream(Column.values()).forEach(column -> columns.put(column, column.in(header)));
    Map<String, Long> names = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    List<Target> targets = new ArrayList<>();
    for (Row row : rows) {
      Function<Column, String> cell = column -> row.cell(columns.getOrDefault(column, -1));
      if (row.cells().equals(header.cells())
          || String.join("", row.cells()).isEmpty()
          || isComment(row.cell(0))) {
        continue;
      }
      if (row.cells().stream().skip(header.cells().size()).anyMatch(extra -> !extra.isEmpty())) {
        throw wrong(
            row.line(), "it has more cells than the header. Put a list of groups in quotes");
      }
      Target target = target(row.line(), cell.apply(Column.TARGET));
      String name = cell.apply(Column.NAME).replaceAll("[\\s\\p{Z}]+", " ");
      Long earlier = name.isEmpty() ? null : names.put(name, row.line());
      if (earlier != null) {
        throw wrong(
            row.line(),
            "the name " + name + " is on line " + earlier + " too. Give each device its own");
      }
      String token = cell.apply(Column.TOKEN);
      String password = cell.apply(Column.PASSWORD);
      String secret =
          Stream.of(
                  target.secret(),
                  target.transport().equals("http") ? token : password,
                  token,
                  password)
              .filter(given -> given != null && !given.isEmpty())
              .findFirst()
              .orElse(null);
      List<String> groups =
          Arrays.stream(cell.apply(Column.GROUPS).split("[,;|\n]", -1))
              .map(Inventory::group)
              .filter(group -> !group.isEmpty())
              .toList();
      targets.add(
          new Target(
              name.isEmpty() ? target.name() : name,
              target.address(),
              secret,
              groups,
              receiptKey(row.line(), cell.apply(Column.RECEIPT_KEY))));
    }
    return targets;
  }

  private @Nullable SshKey receiptKey(long line, String text) {
    try {
      return text.isEmpty() ? null : SshKey.parse(text.replaceAll("[\\s\\p{Z}]+", " "));
    } catch (IllegalArgumentException e) {
      throw wrong(
          line,
          "expected a receipt key such as ssh-ed25519 AAAAC3..., as `wpkg identity` prints it on the device");
    }
  }

  private Target target(long line, String url) {
    try {
      return Target.parse(url);
    } catch (IllegalArgumentException e) {
      throw wrong(
          line, e.getMessage() + ". Mend the line, or start it with \"# \" to leave it out");
    }
  }

  /** A name such as {@code #7} is no comment. */
  private static boolean isComment(String text) {
    return text.matches("(?s)\\s*#(\\D.*)?");
  }

  /** Makes equal what looks equal: a device must not miss its group over a stray full stop. */
  private static String group(String text) {
    return trim(Normalizer.normalize(text, Normalizer.Form.NFKC)).replaceFirst("\\.$", "");
  }

  private static String trim(String text) {
    return PADDING.matcher(text).replaceAll("");
  }

  private UsageException wrong(long line, String what) {
    return new UsageException(file + " line " + line + ": " + what + ".");
  }
}
