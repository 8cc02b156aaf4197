package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.fleet.Inventory;
import dev.wpkg.fleet.Options;
import dev.wpkg.fleet.Payload;
import dev.wpkg.fleet.Progress;
import dev.wpkg.fleet.Report;
import dev.wpkg.fleet.Result;
import dev.wpkg.fleet.Rollout;
import dev.wpkg.fleet.RolloutState;
import dev.wpkg.fleet.Target;
import dev.wpkg.job.Status;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.Reader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "push",
    sortOptions = false,
    description =
        "Sends a package to devices, waits for their receipts, shows the output and saves the replies.",
    footer = {
      "",
      "Secrets come from WPKG_HTTP_TOKEN, WPKG_FTP_PASSWORD, WPKG_MQTT_USER and",
      "WPKG_MQTT_PASSWORD; SSH uses ~/.ssh and the agent.",
      "",
      "Examples:",
      "  wpkg push ipquery.wpk ssh://gate-7 http://gate-8",
      "  wpkg push ipquery.wpk mqtts://broker.example.org/pump-2"
    })
final class PushCommand implements Callable<Integer> {
  @Parameters(index = "0", paramLabel = "FILE", description = "The package.")
  private Path file;

  @Parameters(
      index = "1..*",
      arity = "0..*",
      paramLabel = "TARGET",
      description =
          "ssh://HOST, ftp(s)://HOST, http(s)://HOST or mqtt(s)://BROKER/DEVICE; with --inventory, also a name.")
  private List<String> urls = new ArrayList<>();

  @Mixin private SelectionOptions selection;
  @Mixin private PayloadOptions sent;
  @Mixin private FleetOptions fleet;

  @Override
  public Integer call() throws IOException, InterruptedException {
    Payload payload = sent.payload(file);
    Options options = fleet.options();
    List<Target> targets = targets(options);
    Progress progress = new Progress(Terminal.err, Progress.Style.NOTICES);
    try (Rollout rollout = sent.rollout(payload, options, RolloutState.none(), progress);
        StopSignals interrupts = new StopSignals(rollout::interrupt)) {
      Report report = rollout.run(List.of(targets), targets.size(), false);
      if (fleet.json) {
        Terminal.out.print(report.toJson().pretty());
      } else if (sent.diff && targets.size() > 1) {
        Terminal.out.print(report.summary(PayloadOptions.ALL_LINES));
      } else {
        for (Result result : report.results()) {
          show(result, targets.size() > 1);
        }
      }
      sent.advise(report);
      return interrupts.exitWith(selection.exitCode(exitCode(report)));
    }
  }

  static int exitCode(Report report) {
    boolean rejected =
        report.results().stream().allMatch(result -> result.succeeded() || result.rejected());
    return (report.allSucceeded() ? Status.SUCCEEDED : rejected ? Status.REJECTED : Status.FAILED)
        .exitCode();
  }

  private List<Target> targets(Options options) throws IOException {
    if (selection.inventory != null || selection.narrows()) {
      List<Target> listed = selection.targets(options);
      try {
        return Inventory.pick(listed, urls);
      } catch (IllegalArgumentException e) {
        throw new UsageException(e.getMessage() + ".", e);
      }
    } else if (urls.isEmpty()) {
      throw new UsageException(
          "expected a TARGET after the package, such as ssh://HOST, or --inventory.");
    }
    List<Target> targets = new ArrayList<>();
    try {
      urls.forEach(url -> targets.add(Target.parse(url)));
      return Target.distinct(targets);
    } catch (IllegalArgumentException e) {
      String which = targets.size() < urls.size() ? "target " + (targets.size() + 1) + ": " : "";
      throw new UsageException(which + e.getMessage() + ".", e);
    }
  }

  /** One device's output goes to a pipe as it is. A terminal gets no control characters. */
  private static void show(Result result, boolean several) throws IOException {
    Optional<Path> output = result.outputFile();
    if (output.isPresent() && !several && !Terminal.isInteractive()) {
      Files.copy(output.get(), Terminal.out);
    } else if (output.isPresent()) {
      try (Reader in = new InputStreamReader(Files.newInputStream(output.get()), UTF_8)) {
        if (several) {
          Terminal.out.println("== " + Printable.line(result.name()));
        }
        copyPrintable(in);
      }
    }
    Printable.lines(result.stderr()).lines().forEach(Terminal.err::println);
    result.notes().forEach(note -> Terminal.err.println("note: " + Printable.line(note)));
    Terminal.err.println(result.line());
    result.replies().forEach(reply -> Terminal.err.println("reply: " + Printable.line(reply)));
  }

  private static void copyPrintable(Reader in) throws IOException {
    char[] buffer = new char[1 << 13];
    char last = '\n';
    for (int read = in.read(buffer); read > 0; read = in.read(buffer)) {
      Terminal.out.print(Printable.lines(new String(buffer, 0, read)));
      last = buffer[read - 1];
    }
    if (last != '\n') {
      Terminal.out.println();
    }
  }
}
