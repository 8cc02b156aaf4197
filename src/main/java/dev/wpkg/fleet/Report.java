package dev.wpkg.fleet;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.job.Problem;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import org.apache.commons.csv.CSVFormat;
import org.apache.commons.csv.CSVPrinter;

/** How a rollout ended, for people, programs and spreadsheets. It holds no password or token. */
public record Report(
    Payload payload, Ending ending, int tolerated, List<Result> results, Duration time) {
  private static final int NAMES_SHOWN = 8;
  private static final int LINES_SHOWN = 12;
  private static final int ANSWERS_SHOWN = 20;

  /** {@code STOPPED} means that more devices failed than were tolerated. */
  public enum Ending {
    COMPLETED,
    STOPPED,
    INTERRUPTED;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  public static String devices(long count) {
    return count + (count == 1 ? " device" : " devices");
  }

  public boolean allSucceeded() {
    return results.stream().allMatch(Result::succeeded);
  }

  /** Returns each distinct answer once, with the devices that gave it, and then the totals. */
  public String summary() {
    Map<List<Object>, List<Result>> same = new LinkedHashMap<>();
    for (Result result : results) {
      List<Object> answer =
          List.of(
              result.status(),
              Optional.ofNullable(result.error()),
              result.outputSha256(),
              result.stderr(),
              result.notes());
      same.computeIfAbsent(answer, first -> new ArrayList<>()).add(result);
    }
    List<List<Result>> answers = new ArrayList<>(same.values());
    answers.sort(Comparator.comparingInt(alike -> -alike.size()));
    StringBuilder text = new StringBuilder();
    // Failures come last, where the eye lands.
    for (List<List<Result>> kind :
        answers.stream()
            .collect(Collectors.partitioningBy(alike -> alike.get(0).failed()))
            .values()) {
      kind.stream().limit(ANSWERS_SHOWN).forEach(alike -> describe(alike, text));
      if (kind.size() > ANSWERS_SHOWN) {
        text.append("… and ")
            .append(kind.size() - ANSWERS_SHOWN)
            .append(" more answers; --report lists them all.\n");
      }
    }
    String totals =
        counts().entrySet().stream()
            .map(count -> count.getValue() + " " + count.getKey())
            .collect(Collectors.joining(", "));
    long tenths = time.toMillis() / 100;
    return text
        + "\n"
        + Printable.line(payload.name().fileName())
        + " on "
        + devices(results.size())
        + " in "
        + tenths / 10
        + "."
        + tenths % 10
        + " s: "
        + totals
        + ".\n";
  }

  public Json toJson() {
    return new Json()
        .put("format", 1)
        .put("package", payload.name().fileName())
        .put("sha256", payload.sha256())
        .put("ending", ending)
        .put("millis", time.toMillis())
        .put("counts", counts())
        .put("devices", results.stream().map(Result::toJson).toList());
  }

  /** Returns a row for each device, after the byte-order mark by which Excel knows UTF-8. */
  public String toCsv() throws IOException {
    StringBuilder text = new StringBuilder("\ufeff");
    try (CSVPrinter csv = new CSVPrinter(text, CSVFormat.RFC4180)) {
      csv.printRecord(
          "name",
          "target",
          "status",
          "job",
          "exitCode",
          "errorCode",
          "error",
          "output",
          "stderr",
          "replies",
          "millis");
      for (Result result : results) {
        Problem error = requireNonNullElse(result.error(), new Problem("", ""));
        csv.printRecord(
            cell(result.name()),
            cell(result.target()),
            result.status(),
            cell(requireNonNullElse(result.job(), "")),
            result.exitCode(),
            cell(error.code()),
            cell(error.message()),
            cell(result.output()),
            cell(result.stderr()),
            cell(SavedReplies.head(String.join("\n", result.replies()))),
            result.millis());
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

  private Map<String, Long> counts() {
    return results.stream()
        .collect(Collectors.groupingBy(Result::status, LinkedHashMap::new, Collectors.counting()));
  }

  private static void describe(List<Result> alike, StringBuilder text) {
    Result first = alike.get(0);
    String names =
        alike.stream().limit(NAMES_SHOWN).map(Result::name).collect(Collectors.joining(", "));
    String more =
        alike.size() > NAMES_SHOWN ? " and " + (alike.size() - NAMES_SHOWN) + " more" : "";
    text.append('\n')
        .append(alike.size())
        .append(' ')
        .append(first.status())
        .append(": ")
        .append(Printable.line(names))
        .append(more)
        .append('\n');
    indent("  ", first.error() == null ? "" : first.error().message(), text);
    indent("  | ", first.output(), text);
    indent("  ! ", first.stderr(), text);
    indent("  ", String.join("\n", first.notes()), text);
  }

  private static void indent(String margin, String lines, StringBuilder text) {
    List<String> all = Printable.lines(lines).lines().toList();
    all.stream().limit(LINES_SHOWN).forEach(line -> text.append(margin).append(line).append('\n'));
    if (all.size() > LINES_SHOWN) {
      text.append(margin).append("…\n");
    }
  }
}
