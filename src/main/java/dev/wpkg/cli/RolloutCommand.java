package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.fleet.Amount;
import dev.wpkg.fleet.Inventory;
import dev.wpkg.fleet.Options;
import dev.wpkg.fleet.Payload;
import dev.wpkg.fleet.Progress;
import dev.wpkg.fleet.Report;
import dev.wpkg.fleet.Result;
import dev.wpkg.fleet.Rollout;
import dev.wpkg.fleet.RolloutState;
import dev.wpkg.fleet.Target;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.TreeSet;
import java.util.UUID;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "rollout",
    sortOptions = false,
    description = "Sends a package to a fleet in batches, and stops when too many devices fail.",
    footer = {
      "",
      "Run the same command again to resume: no device runs the package twice.",
      "",
      "Example:",
      "  wpkg rollout update.wpk --inventory fleet.csv --batch 1,10%%,100%% \\",
      "    --max-failures 2 --report update.csv"
    })
final class RolloutCommand implements Callable<Integer> {
  @Parameters(paramLabel = "FILE", description = "The package.")
  private Path file;

  @Option(
      names = "--inventory",
      required = true,
      paramLabel = "FILE",
      description = "A target on each line, or a CSV with the columns name, target and groups.")
  private Path inventory;

  @Option(
      names = "--group",
      split = ",",
      paramLabel = "NAME",
      description = "Only the devices in any of these groups.")
  private List<String> groups = new ArrayList<>();

  @Option(
      names = "--batch",
      paramLabel = "SIZES",
      description = "Batch sizes, such as 1,10%%,100%%. The last repeats (default: 100%%).")
  private String sizes = "100%";

  @Option(
      names = "--max-failures",
      paramLabel = "N",
      description =
          "Start no further batch once more have failed: a number or a share (default: 0).")
  private String maxFailures = "0";

  @Option(
      names = "--report",
      paramLabel = "FILE",
      description = "Write a report to FILE.csv or FILE.json. May be repeated.")
  private List<Path> reports = new ArrayList<>();

  @Option(names = "--dry-run", description = "List the batches, and send nothing.")
  private boolean dryRun;

  @Option(
      names = "--state",
      paramLabel = "FILE",
      description = "Keep the rollout's state here, also after it has succeeded.")
  private @Nullable Path stateFile;

  @Option(names = "--retry-failed", description = "When resuming, run it again where it failed.")
  private boolean retryFailed;

  @Option(names = "--fresh", description = "Do not resume: run it again on every device.")
  private boolean fresh;

  @Mixin private FleetOptions fleet;

  @Override
  public Integer call() throws IOException, InterruptedException {
    Payload payload = fleet.payload(file);
    Options options = fleet.options();
    List<Target> targets = Inventory.select(Inventory.read(inventory), groups);
    List<List<Target>> batches =
        Amount.batches(
            targets,
            Arrays.stream(sizes.split(",", -1))
                .map(size -> Amount.parse("--batch", size))
                .toList());
    int tolerated = Amount.parse("--max-failures", maxFailures).atMost(targets.size());
    checkReports();
    if (dryRun) {
      list(batches);
      return 0;
    }
    PrintStream out = fleet.json ? Terminal.err : Terminal.out;
    boolean bar = !fleet.json && Terminal.isInteractive() && !"dumb".equals(System.getenv("TERM"));
    Progress progress = new Progress(out, bar ? Progress.Style.BAR : Progress.Style.LINES);
    try (RolloutState state =
            RolloutState.open(
                stateFile != null ? stateFile : usualStateFile(payload), payload, fresh);
        Rollout rollout = new Rollout(payload, options, state, progress);
        StopSignals interrupts = new StopSignals(rollout::interrupt)) {
      state.meet(targets);
      if (state.isResumed()) {
        out.println(
            "Resuming: "
                + targets.stream().filter(target -> state.earlier(target).isPresent()).count()
                + " of "
                + Report.devices(targets.size())
                + " answered before. --fresh would start again.");
      }
      Report report = rollout.run(batches, tolerated, retryFailed);
      Terminal.out.print(fleet.json ? report.toJson().pretty() : report.summary());
      advise(report, out);
      write(report);
      if (stateFile == null && report.allSucceeded()) {
        state.delete();
      }
      return interrupts.exitWith(report.ending() == Report.Ending.COMPLETED ? 0 : 1);
    }
  }

  private void advise(Report report, PrintStream out) {
    if (report.ending() == Report.Ending.STOPPED) {
      out.println(
          "Stopped: "
              + report.results().stream().filter(Result::failed).count()
              + " failed, and --max-failures allows "
              + report.tolerated()
              + ". Raise it to go past them.");
    } else if (report.ending() == Report.Ending.INTERRUPTED) {
      out.println("Interrupted.");
    }
    if (report.results().stream().anyMatch(Result::isOpen)) {
      out.println("Run the command again to go on with the devices that gave no receipt.");
    }
    if (report.results().stream().anyMatch(result -> !result.isOpen() && result.failed())) {
      out.println("Add --retry-failed to run it again where it failed.");
    }
  }

  private void checkReports() throws IOException {
    for (Path report : reports) {
      if (!Folders.name(report).matches("(?i).*\\.(csv|json)") || Files.isDirectory(report)) {
        throw new UsageException(
            "--report: expected a file whose name ends in .csv or .json, found " + report + ".");
      }
      if (Files.exists(report) && Files.isSameFile(report, inventory)) {
        throw new UsageException("--report: " + report + " is the inventory. Name another file.");
      }
      FleetOptions.requireFolder("--report", Folders.parent(report));
    }
  }

  private void write(Report report) throws IOException {
    for (Path to : reports) {
      Files.createDirectories(Folders.parent(to));
      Durable.write(
          to,
          (Folders.name(to).matches("(?i).*\\.csv") ? report.toCsv() : report.toJson().pretty())
              .getBytes(UTF_8));
    }
  }

  private void list(List<List<Target>> batches) {
    List<List<String>> rows =
        new ArrayList<>(List.of(List.of("BATCH", "NAME", "TARGET", "GROUPS")));
    List<Json> devices = new ArrayList<>();
    for (int number = 1; number <= batches.size(); number++) {
      for (Target target : batches.get(number - 1)) {
        rows.add(
            List.of(
                Integer.toString(number),
                target.name(),
                target.url(),
                String.join(", ", target.groups())));
        devices.add(
            new Json()
                .put("batch", number)
                .put("name", target.name())
                .put("target", target.url())
                .put("groups", target.groups()));
      }
    }
    if (fleet.json) {
      Terminal.out.print(new Json().put("dryRun", true).put("devices", devices).pretty());
    } else {
      Terminal.table(rows);
    }
  }

  /** The same package, inventory and groups are the same rollout, from whichever folder. */
  private Path usualStateFile(Payload payload) throws IOException {
    Set<String> chosen = new TreeSet<>();
    groups.forEach(group -> chosen.add(group.strip().toLowerCase(Locale.ROOT)));
    String which =
        (Files.isRegularFile(inventory) ? inventory.toRealPath() : inventory)
            + "\n"
            + chosen
            + "\n"
            + payload.sha256();
    return Home.standard(System.getenv(), false)
        .state()
        .resolveSibling("wpkg-rollouts")
        .resolve(UUID.nameUUIDFromBytes(which.getBytes(UTF_8)) + ".jsonl");
  }
}
