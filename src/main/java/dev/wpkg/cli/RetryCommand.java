package dev.wpkg.cli;

import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.Signals;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "retry",
    description = "Retries a delivery now, also one that was given up; or gives one up.",
    footer = {
      "",
      "Example:",
      "  wpkg jobs        # lists undelivered replies by number",
      "  wpkg retry 12",
      "  wpkg retry 12 --give-up"
    })
final class RetryCommand implements Callable<Integer> {
  @Parameters(
      paramLabel = "DELIVERY",
      description = "A delivery's number, or a job for all of its undelivered replies.")
  private String wanted;

  @Option(names = "--give-up", description = "Stop trying it. Its replies stay on the device.")
  private boolean giveUp;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    try (Device device = options.open()) {
      List<Long> numbers =
          wanted.matches("\\d{1,18}")
              ? List.of(Long.parseLong(wanted))
              : device.deliveries().of(wanted).stream()
                  .filter(delivery -> delivery.state() != Delivery.State.DELIVERED)
                  .map(Delivery::number)
                  .toList();
      List<Delivery> changed = new ArrayList<>();
      for (long number : numbers) {
        (giveUp
                ? device.deliveries().giveUp(number, "given up by hand")
                : device.deliveries().retry(number))
            .ifPresent(changed::add);
      }
      if (changed.isEmpty() && giveUp) {
        throw new UsageException(
            wanted + " names no pending delivery to give up. `wpkg jobs` lists them.");
      } else if (changed.isEmpty() && device.history().find(wanted).isPresent()) {
        throw new UsageException(
            "job " + wanted + " has no undelivered reply. `wpkg jobs " + wanted + "` shows it.");
      } else if (changed.isEmpty()) {
        throw new UsageException(
            "there is no delivery " + wanted + " to try again. `wpkg jobs` lists them.");
      }
      Signals.journalChanged(device.home());
      if (json) {
        Terminal.out.print(
            new Json().put("deliveries", changed.stream().map(Delivery::toJson).toList()).pretty());
      } else {
        String when =
            giveUp
                ? "is given up."
                : device.hasDaemon()
                    ? "is being tried again."
                    : "will be tried when the daemon starts.";
        changed.forEach(
            delivery ->
                Terminal.out.println(
                    Printable.line(
                        "Delivery "
                            + delivery.number()
                            + " to "
                            + delivery.address()
                            + " "
                            + when)));
      }
    }
    return 0;
  }
}
