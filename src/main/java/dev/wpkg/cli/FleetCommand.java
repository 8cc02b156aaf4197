package dev.wpkg.cli;

import dev.wpkg.fleet.FleetReport;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "fleet",
    sortOptions = false,
    description =
        "Shows who is online, and each device's version, facts, sequences and last job. It runs nothing.",
    footer = {
      "",
      "Examples:",
      "  wpkg fleet --inventory fleet.csv --report fleet.html",
      "  wpkg fleet mqtts://broker.example.org --where 'sequence.app!=12'"
    })
final class FleetCommand implements Callable<Integer> {
  @Parameters(arity = "0..1", paramLabel = "INVENTORY", description = "The same as --inventory.")
  private @Nullable String inventory;

  @Mixin private SelectionOptions selection;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Option(names = "--csv", description = "Print CSV, which is also an inventory.")
  private boolean csv;

  @Option(names = "--html", description = "Print one HTML page.")
  private boolean html;

  @Mixin private ReportOptions reports;
  @Mixin private AccessOptions access;

  @Override
  public Integer call() throws IOException {
    if (Stream.of(json, csv, html).filter(chosen -> chosen).count() > 1) {
      throw new UsageException(
          "expected one of --json, --csv and --html. --report writes several.");
    } else if (inventory != null && selection.inventory != null) {
      throw new UsageException("expected one inventory, found two.");
    } else if (inventory != null) {
      selection.inventory = inventory;
    }
    reports.check(selection);
    FleetReport report =
        new FleetReport(
            selection.statuses(access.options(Duration.ZERO, Path.of(""), false)),
            Instant.now().truncatedTo(ChronoUnit.SECONDS));
    ReportOptions.Formats formats =
        format ->
            switch (format) {
              case "csv" -> report.toCsv();
              case "html" -> report.toHtml();
              default -> report.toJson().pretty();
            };
    if (json || csv || html) {
      Terminal.out.print(formats.text(csv ? "csv" : html ? "html" : "json"));
    } else {
      Terminal.table(report.rows());
      Terminal.out.println();
      report.remarks().forEach(Terminal.out::println);
    }
    reports.write(formats);
    return selection.exitCode(0);
  }
}
