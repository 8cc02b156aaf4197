package dev.wpkg.cli;

import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.Receipt;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "confirm",
    description =
        "Keeps the change of a job with %%wpkg-confirm, which is otherwise undone. Exits with 1 if it is too late.",
    footer = {"", "Example:", "  wpkg confirm network.wpk"})
final class ConfirmCommand implements Callable<Integer> {
  @Mixin private JobArgument argument;
  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    try (Device device = options.open()) {
      Job job = argument.find(device);
      device.control().confirm(job);
      Receipt receipt = argument.awaitReceipt(device, job);
      argument.print(receipt);
      return receipt.status().exitCode();
    }
  }
}
