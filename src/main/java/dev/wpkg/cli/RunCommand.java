package dev.wpkg.cli;

import dev.wpkg.format.PackageName;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.LocalRuns;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "run",
    description =
        "Runs one package here, through the same checks, sandbox and journal as the daemon.",
    footer = {"", "Examples:", "  wpkg run ipquery.wpk", "  wpkg run --dry-run timezone.wpk"})
final class RunCommand implements Callable<Integer> {
  @Parameters(paramLabel = "FILE", description = "The package.")
  private Path file;

  @Option(names = "--json", description = "Print the receipt alone.")
  private boolean json;

  @Option(
      names = "--dry-run",
      description =
          "Run against copies, without network or reboot, and print a diff of what would change.")
  private boolean dryRun;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    if (!Files.isRegularFile(file)) {
      throw new UsageException(
          file
              + (Files.isDirectory(file)
                  ? " is a folder. Pack it first: wpkg pack " + file + " -o NAME.wpk"
                  : " is not a file. Check its name."));
    }
    Arrival arrival = new Arrival(name(), new Sender("run", true, ""));
    try (Device device = options.open();
        StopSignals interrupts = new StopSignals(() -> device.pipeline().stop(Duration.ZERO))) {
      device.events().subscribe(this::show);
      if (device.history().count(Job.State.RUNNING)
                  + device.history().count(Job.State.REBOOTING)
                  + device.history().count(Job.State.UNCONFIRMED)
              > 0
          && !json) {
        Terminal.err.println("wpkg: waiting for an earlier job to end; see `wpkg jobs`.");
      }
      return interrupts.exitWith(dryRun ? rehearse(device, arrival) : run(device, arrival));
    }
  }

  private int run(Device device, Arrival arrival) throws IOException {
    Job job = device.localRuns().run(arrival, file);
    Receipt receipt = job.receipt();
    if (json) {
      Terminal.out.writeBytes(job.toBytes());
    } else if (receipt == null) {
      String why =
          job.state() == Job.State.REBOOTING
              ? "the device is rebooting, and its daemon then runs the check"
              : "its host script goes on unwatched";
      Terminal.err.println("wpkg: " + why + ". See `wpkg jobs " + job.id() + "`.");
    } else {
      explain(receipt);
      receipt
          .replies()
          .forEach(
              reply ->
                  Terminal.err.println(
                      "reply: "
                          + Printable.line(device.home().outbox().resolve(reply).toString())));
      if (!device.deliveries().of(job.id()).isEmpty() && !device.hasDaemon()) {
        Terminal.err.println("wpkg: its replies wait for the daemon to deliver them.");
      }
    }
    return receipt != null
        ? receipt.status().exitCode()
        : job.state() == Job.State.REBOOTING ? 0 : 1;
  }

  private int rehearse(Device device, Arrival arrival) throws IOException {
    LocalRuns.DryRun result = device.localRuns().rehearse(arrival, file);
    Receipt receipt = result.receipt();
    if (json) {
      Terminal.out.print(receipt.toJson().put("dryRun", true).put("diff", result.diff()).pretty());
    } else {
      Terminal.out.print(Terminal.isInteractive() ? Printable.lines(result.diff()) : result.diff());
      explain(receipt);
      if (receipt.status() == Status.SUCCEEDED) {
        Terminal.err.println(
            "dry run: "
                + receipt.changeCount()
                + (receipt.changeCount() == 1 ? " path" : " paths")
                + " would change; the device is untouched.");
      }
    }
    return receipt.status().exitCode();
  }

  private static void explain(Receipt receipt) {
    receipt.notes().forEach(note -> Terminal.err.println("note: " + Printable.line(note)));
    if (receipt.status() != Status.SUCCEEDED) {
      Terminal.err.println(Printable.lines(receipt.summary()));
    }
  }

  /** In a dry run, standard output is for the diff alone. */
  private void show(JobEvent event) {
    if (event instanceof JobEvent.Unconfirmed) {
      Terminal.err.println(
          "wpkg: the change is undone unless it is confirmed. From a new login, run: wpkg confirm "
              + event.job().id());
    } else if (event instanceof JobEvent.Output output && !json) {
      (output.error() || dryRun ? Terminal.err : Terminal.out).writeBytes(output.bytes());
    }
  }

  /** A file that the user names needs no suffix to be recognised. */
  private PackageName name() {
    String name = Folders.name(file);
    String stem = name.replaceFirst("(?<=.)(\\.tar)?\\.[^.]*$", "").replaceFirst("^\\.+", "_");
    return PackageName.parse(name).orElse(new PackageName(name, stem));
  }
}
