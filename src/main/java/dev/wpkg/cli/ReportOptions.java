package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.fleet.Report;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import picocli.CommandLine.Option;

/** The files that a fleet command writes its report to. */
final class ReportOptions {
  @Option(
      names = "--report",
      paramLabel = "FILE",
      description = "Write a report to FILE.csv, FILE.json or FILE.html. May be repeated.")
  private List<Path> files = new ArrayList<>();

  /** Gives a report in the format {@code csv}, {@code json} or {@code html}. */
  interface Formats {
    String text(String format) throws IOException;
  }

  /** Finds what is wrong with them before any device is contacted. */
  void check(SelectionOptions selection) throws IOException {
    Optional<Path> inventory = selection.file().filter(Files::exists);
    for (Path file : files) {
      if (!Folders.name(file).matches("(?i).*\\.(csv|json|html)") || Files.isDirectory(file)) {
        throw new UsageException(
            "--report: expected a file whose name ends in .csv, .json or .html, found "
                + file
                + ".");
      }
      if (Files.exists(file) && inventory.isPresent() && Files.isSameFile(file, inventory.get())) {
        throw new UsageException("--report: " + file + " is the inventory. Name another file.");
      }
      FleetOptions.requireFolder("--report", Folders.parent(file));
    }
  }

  void write(Report report) throws IOException {
    write(
        format ->
            switch (format) {
              case "csv" -> report.toCsv();
              case "html" -> report.toHtml();
              default -> report.toJson().pretty();
            });
  }

  void write(Formats report) throws IOException {
    for (Path file : files) {
      Files.createDirectories(Folders.parent(file));
      Durable.write(
          file,
          report
              .text(Folders.name(file).replaceFirst("(?s).*\\.", "").toLowerCase(Locale.ROOT))
              .getBytes(UTF_8));
    }
  }
}
