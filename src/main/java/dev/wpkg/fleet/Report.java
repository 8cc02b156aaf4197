package dev.wpkg.fleet;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Problem;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * How a rollout ended, for people, programs and spreadsheets. It holds no password or token.
 *
 * @param onStop what became of the package that was sent after a stop
 */
public record Report(
    Payload payload,
    Ending ending,
    int tolerated,
    List<Result> results,
    Duration time,
    @Nullable Report onStop) {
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

  public Report(
      Payload payload, Ending ending, int tolerated, List<Result> results, Duration time) {
    this(payload, ending, tolerated, results, time, null);
  }

  @Internal
  public Report followedBy(Report next) {
    return new Report(payload, ending, tolerated, results, time, next);
  }

  public static String devices(long count) {
    return count + (count == 1 ? " device" : " devices");
  }

  public boolean allSucceeded() {
    return results.stream().allMatch(Result::succeeded);
  }

  /** Returns each distinct answer once, with the devices that gave it, and then the totals. */
  public String summary() {
    return summary(LINES_SHOWN);
  }

  /** The same, with up to {@code lines} lines of each output. */
  @Internal
  public String summary(int lines) {
    List<List<Result>> answers = answers();
    StringBuilder text = new StringBuilder();
    // Failures come last, where the eye lands.
    for (List<List<Result>> kind :
        answers.stream()
            .collect(Collectors.partitioningBy(alike -> alike.get(0).failed()))
            .values()) {
      kind.stream().limit(ANSWERS_SHOWN).forEach(alike -> describe(alike, lines, text));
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

    return text
        + "\n"
        + Printable.line(payload.name().fileName())
        + " on "
        + devices(results.size())
        + " in "
        + seconds(time.toMillis())
        + ": "
        + totals
        + ".\n";
  }

  public Json toJson() {
    Json json =
        new Json()
            .put("format", 1)
            .put("package", payload.name().fileName())
            .put("sha256", payload.sha256())
            .put("ending", ending)
            .put("millis", time.toMillis())
            .put("counts", counts())
            .put("devices", results.stream().map(Result::toJson).toList());
    return onStop == null ? json : json.put("onStop", onStop.toJson());
  }

  /** Returns a row for each device. */
  public String toCsv() throws IOException {
    List<List<String>> rows = new ArrayList<>();
    rows.add(
        new ArrayList<>(
            List.of(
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
                "millis")));
    Map<String, String> afterStop = new HashMap<>();
    if (onStop != null) {
      rows.get(0).add("onStop");
      onStop.results().forEach(result -> afterStop.put(result.name(), result.status()));
    }
    for (Result result : results) {
      Problem error = requireNonNullElse(result.error(), new Problem("", ""));
      List<String> row =
          new ArrayList<>(
              List.of(
                  result.name(),
                  result.target(),
                  result.status(),
                  requireNonNullElse(result.job(), ""),
                  Objects.toString(result.exitCode(), ""),
                  error.code(),
                  error.message(),
                  result.output(),
                  result.stderr(),
                  SavedReplies.head(String.join("\n", result.replies())),
                  Long.toString(result.millis())));
      if (onStop != null) {
        row.add(afterStop.getOrDefault(result.name(), ""));
      }
      rows.add(row);
    }
    return new TextTable(rows).toCsv();
  }

  /** Returns one page with each distinct answer, and each device. */
  @Internal
  public String toHtml() {
    HtmlPage page = new HtmlPage("Rollout of " + payload.name().fileName());
    addTo(page);
    if (onStop != null) {
      onStop.addTo(page.heading("After the stop: " + onStop.payload().name().fileName()));
    }
    return page.toString();
  }

  private void addTo(HtmlPage page) {
    List<List<String>> answers =
        new ArrayList<>(List.of(List.of("Status", "Devices", "Message", "Output")));
    for (List<Result> alike : answers()) {
      Result first = alike.get(0);
      answers.add(
          List.of(
              first.status(),
              alike.size() + ": " + names(alike),
              Stream.concat(
                      Stream.ofNullable(first.error()).map(Problem::message),
                      first.notes().stream())
                  .collect(Collectors.joining("\n")),
              (first.output().stripTrailing() + "\n" + first.stderr()).replaceFirst("^\n", "")));
    }
    List<List<String>> devices =
        new ArrayList<>(List.of(List.of("Name", "Status", "Error", "Target", "Job", "Time")));
    for (Result result : results) {
      devices.add(
          List.of(
              result.name(),
              result.status(),
              result.error() == null ? "" : result.error().code(),
              result.target(),
              requireNonNullElse(result.job(), ""),
              result.status().equals(Result.SKIPPED) ? "" : seconds(result.millis())));
    }
    page.paragraph(
            "%s, %s after %s. SHA-256 %s"
                .formatted(
                    devices(results.size()), ending, seconds(time.toMillis()), payload.sha256()))
        .counts(counts())
        .heading("Answers")
        .table(new TextTable(answers))
        .heading("Devices")
        .table(new TextTable(devices));
  }

  /** Returns the devices that gave each distinct answer, the commonest first. */
  private List<List<Result>> answers() {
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
    return answers;
  }

  private static String seconds(long millis) {
    return millis / 1000 + "." + millis / 100 % 10 + " s";
  }

  private static String names(List<Result> alike) {
    return alike.stream().limit(NAMES_SHOWN).map(Result::name).collect(Collectors.joining(", "))
        + (alike.size() > NAMES_SHOWN ? " and " + (alike.size() - NAMES_SHOWN) + " more" : "");
  }

  private Map<String, Long> counts() {
    return results.stream()
        .collect(Collectors.groupingBy(Result::status, LinkedHashMap::new, Collectors.counting()));
  }

  private static void describe(List<Result> alike, int lines, StringBuilder text) {
    Result first = alike.get(0);
    text.append(
        "\n" + alike.size() + " " + first.status() + ": " + Printable.line(names(alike)) + "\n");
    indent("  ", first.error() == null ? "" : first.error().message(), lines, text);
    indent("  | ", first.output(), lines, text);
    if (first.output().endsWith("…") || first.output().lines().count() > lines) {
      first.outputFile().ifPresent(file -> indent("  ", "All of it is in " + file, lines, text));
    }
    indent("  ! ", first.stderr(), lines, text);
    indent("  ", String.join("\n", first.notes()), lines, text);
  }

  private static void indent(String margin, String lines, int most, StringBuilder text) {
    List<String> all = Printable.lines(lines).lines().toList();
    all.stream().limit(most).forEach(line -> text.append(margin).append(line).append('\n'));
    if (all.size() > most) {
      text.append(margin).append("…\n");
    }
  }
}
