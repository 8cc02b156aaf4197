package dev.wpkg.cli;

import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.Receipt;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "cancel",
    description =
        "Cancels a job: a queued one never runs, and a running one is stopped and undone. Exits with 1 if it ends otherwise.",
    footer = {"", "Example:", "  wpkg cancel 20301231-0a1b2c3d4e5f"})
final class CancelCommand implements Callable<Integer> {
  @Mixin private JobArgument argument;
  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    try (Device device = options.open()) {
      Job job = argument.find(device);
      device.control().cancel(job);
      Receipt receipt = argument.awaitReceipt(device, job);
      argument.print(receipt);
      return receipt.error() != null && receipt.error().code().equals("cancelled") ? 0 : 1;
    }
  }
}
