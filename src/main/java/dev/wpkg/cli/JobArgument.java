package dev.wpkg.cli;

import dev.wpkg.format.Excerpt;
import dev.wpkg.format.PackageName;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Signals;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** What cancel, confirm and revert share: one job, and the receipt that ends the matter. */
final class JobArgument {
  @Parameters(
      paramLabel = "JOB",
      description = "A job's id, or a package's name for its newest job.")
  private String wanted;

  @Option(names = "--json", description = "Print the receipt.")
  private boolean json;

  String text() {
    return wanted;
  }

  private Optional<Job> lookUp(Device device) throws IOException {
    Optional<Job> byId = device.history().find(wanted);
    return byId.isPresent()
        ? byId
        : device.history().latest(PackageName.parse(wanted).map(PackageName::stem).orElse(wanted));
  }

  Job find(Device device) throws IOException {
    return lookUp(device)
        .orElseThrow(
            () ->
                new UsageException(
                    "there is no job " + Excerpt.of(wanted) + ". `wpkg jobs` lists them."));
  }

  /** Waits for the job's end, and brings it about if its process has died. */
  Receipt awaitReceipt(Device device, Job job) throws IOException {
    Signals.journalChanged(device.home());
    for (int looks = 0; ; looks++) {
      Receipt receipt = device.history().find(job.id()).orElseThrow().receipt();
      if (receipt != null) {
        return receipt;
      } else if (looks % 20 == 0 && !device.hasDaemon()) {
        device.upkeep().endOpenJobs();
      }
      Threads.sleep(Duration.ofMillis(50));
    }
  }

  void print(Receipt receipt) {
    if (json) {
      Terminal.out.print(receipt.toJson().pretty());
    } else {
      receipt.notes().forEach(note -> Terminal.err.println("note: " + Printable.line(note)));
      Terminal.out.println(Printable.lines(receipt.summary()));
    }
  }
}
