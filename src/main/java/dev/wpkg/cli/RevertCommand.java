package dev.wpkg.cli;

import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobControl;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.journal.KeptChange;
import dev.wpkg.job.journal.KeptChanges;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "revert",
    description =
        "Undoes a succeeded dialect 3 job, services included, as a job of its own. JOB may also be a %%wpkg-id or a digest.",
    footer = {"", "Example:", "  wpkg revert site.wpk"})
final class RevertCommand implements Callable<Integer> {
  @Mixin private JobArgument argument;
  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    try (Device device = options.open();
        StopSignals interrupts = new StopSignals(() -> device.pipeline().stop(Duration.ZERO))) {
      Optional<KeptChange> kept =
          new KeptChanges(device.home(), device.settings()).find(argument.text());
      String id = kept.isPresent() ? kept.get().job() : argument.find(device).id();
      Job revert =
          device
              .localRuns()
              .revert(new Arrival(JobControl.revertName(id), new Sender("run", true, "")), id);
      Receipt receipt = argument.awaitReceipt(device, revert);
      argument.print(receipt);
      return interrupts.exitWith(receipt.status().exitCode());
    }
  }
}
