package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.fleet.Amount;
import dev.wpkg.fleet.Options;
import dev.wpkg.fleet.Payload;
import dev.wpkg.fleet.Progress;
import dev.wpkg.fleet.Report;
import dev.wpkg.fleet.Result;
import dev.wpkg.fleet.Rollout;
import dev.wpkg.fleet.RolloutState;
import dev.wpkg.fleet.Target;
import dev.wpkg.job.Status;
import dev.wpkg.settings.Home;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.Collectors;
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

  @Mixin private SelectionOptions selection;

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
      names = "--on-stop",
      paramLabel = "FILE",
      description =
          "If it stops, send this package, such as a revert, to the devices that had succeeded.")
  private @Nullable Path onStopFile;

  @Mixin private ReportOptions reports;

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

  @Mixin private PayloadOptions sent;
  @Mixin private FleetOptions fleet;

  /** The one that a signal interrupts. */
  private final AtomicReference<Rollout> current = new AtomicReference<>();

  private volatile boolean interrupted;

  @Override
  public Integer call() throws IOException, InterruptedException {
    Payload payload = sent.payload(file);
    Payload onStop = onStopFile == null ? null : Payload.of(onStopFile, null);
    Options options = fleet.options();
    reports.check(selection);
    if (selection.hasConditions() && !fresh && !sent.diff && !dryRun) {
      // The package may have changed the very fact that chose a device. A named state may go with
      // another --where, so it keeps only the devices that are not sent the package again.
      selection.keep(RolloutState.triedIn(stateFile(payload), payload, stateFile != null));
    }
    List<Target> targets = selection.targets(options);
    if (onStop != null) {
      onStop.requireFitFor(targets);
    }
    List<List<Target>> batches =
        Amount.batches(
            targets,
            Arrays.stream(sizes.split(",", -1))
                .map(size -> Amount.parse("--batch", size))
                .toList());
    int tolerated = Amount.parse("--max-failures", maxFailures).atMost(targets.size());
    if (dryRun) {
      list(batches);
      return selection.exitCode(0);
    }
    PrintStream out = fleet.json ? Terminal.err : Terminal.out;
    boolean bar = !fleet.json && Terminal.isInteractive() && !"dumb".equals(System.getenv("TERM"));
    Progress.Style style = bar ? Progress.Style.BAR : Progress.Style.LINES;
    // A dry run leaves the state of the real one alone.
    try (RolloutState state =
            sent.diff
                ? RolloutState.none()
                : RolloutState.open(stateFile(payload), payload, fresh);
        Rollout rollout = sent.rollout(payload, options, state, new Progress(out, style));
        StopSignals interrupts = new StopSignals(this::interrupt)) {
      follow(rollout);
      state.meet(targets);
      if (state.isResumed()) {
        out.println(
            "Resuming: "
                + targets.stream().filter(target -> state.earlier(target).isPresent()).count()
                + " of "
                + Report.devices(targets.size())
                + " answered before. --fresh would start again.");
      }
      Report report = rollout.run(batches, sent.diff ? targets.size() : tolerated, retryFailed);
      show(report);
      if (onStop != null && report.ending() == Report.Ending.STOPPED) {
        report = takeBack(report, targets, state, onStop, options, out, style);
      }
      if (fleet.json) {
        Terminal.out.print(report.toJson().pretty());
      }
      if (sent.diff) {
        sent.advise(report);
      } else if (state.isTakenBack()) {
        out.println(
            "Stopped, and ended by --on-stop. The same command goes on with that package only; --fresh starts again.");
      } else {
        advise(report, out);
      }
      reports.write(report);
      if (stateFile == null
          && !sent.diff
          && report.allSucceeded()
          && !state.isTakenBack()
          && selection.exitCode(0) == 0) {
        state.delete();
      }
      boolean done = sent.diff ? report.allSucceeded() : report.ending() == Report.Ending.COMPLETED;
      return interrupts.exitWith(selection.exitCode(done ? 0 : 1));
    }
  }

  /** A device that answered {@code duplicate} had the package before this rollout, and keeps it. */
  private Report takeBack(
      Report stopped,
      List<Target> targets,
      RolloutState state,
      Payload onStop,
      Options options,
      PrintStream out,
      Progress.Style style)
      throws IOException, InterruptedException {
    Set<String> succeeded =
        stopped.results().stream()
            .filter(result -> result.status().equals(Status.SUCCEEDED.toString()))
            .map(Result::name)
            .collect(Collectors.toSet());
    List<Target> changed =
        targets.stream().filter(target -> succeeded.contains(target.name())).toList();
    if (changed.isEmpty()) {
      return stopped;
    }
    out.println(
        Printable.line(
            "Stopped. Sending "
                + onStop.name().fileName()
                + " to the "
                + Report.devices(changed.size())
                + " that had succeeded."));
    try (RolloutState next = state.takeBack(onStop);
        Rollout rollout = new Rollout(onStop, options, next, new Progress(out, style))) {
      follow(rollout);
      next.meet(changed);
      Report report = rollout.run(List.of(changed), changed.size(), retryFailed);
      show(report);
      if (stopped.results().stream().anyMatch(result -> result.status().equals("no-answer"))) {
        out.println(
            "The devices that gave no answer may have run the first package, and were not sent this one.");
      }
      return stopped.followedBy(report);
    }
  }

  private void show(Report report) {
    if (!fleet.json) {
      Terminal.out.print(sent.diff ? report.summary(PayloadOptions.ALL_LINES) : report.summary());
    }
  }

  private void follow(Rollout rollout) {
    current.set(rollout);
    if (interrupted) {
      rollout.interrupt();
    }
  }

  private void interrupt() {
    interrupted = true;
    Optional.ofNullable(current.get()).ifPresent(Rollout::interrupt);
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

  /** The same package, inventory and selection are the same rollout, from whichever folder. */
  private Path stateFile(Payload payload) throws IOException {
    if (stateFile != null) {
      return stateFile;
    }
    String which = selection.identity() + "\n" + payload.sha256();
    return Home.standard(System.getenv(), false)
        .state()
        .resolveSibling("wpkg-rollouts")
        .resolve(UUID.nameUUIDFromBytes(which.getBytes(UTF_8)) + ".jsonl");
  }
}
