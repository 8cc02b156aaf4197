package dev.wpkg.cli;

import dev.wpkg.job.Device;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Overview;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "status",
    description = "Shows the daemon's listeners and queues. Exits 1 if no daemon is running.",
    footer = {"", "Example:", "  wpkg status --json"})
final class StatusCommand implements Callable<Integer> {
  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    Optional<String> missing = options.missingDevice();
    if (missing.isPresent()) {
      // Exit 1 as for any daemon that is down: a script may be waiting for its first start.
      Terminal.err.println("wpkg: no daemon is running: " + Printable.line(missing.get()));
      if (json) {
        Terminal.out.print(new Json().put("running", false).pretty());
      }
      return 1;
    }
    try (Device device = options.open()) {
      boolean running = device.hasDaemon();
      Json overview =
          Overview.of(device, running ? Health.read(device.home()) : List.of())
              .put("running", running);
      if (json) {
        Terminal.out.print(overview.pretty());
      } else {
        print(overview);
      }
      return running ? 0 : 1;
    }
  }

  private static void print(Json overview) {
    Json jobs = overview.object("jobs");
    Json deliveries = overview.object("deliveries");
    Terminal.out.println(
        overview.text("device")
            + ": "
            + (overview.flag("running")
                ? "the daemon is running"
                : "no daemon is running. Start one with `wpkg serve`."));
    Terminal.out.println(
        "jobs: "
            + jobs.number("queued")
            + " queued, "
            + jobs.number("running")
            + " running"
            + (jobs.number("rebooting") > 0 ? ", one waits for its reboot" : ""));
    Terminal.out.println(
        "deliveries: "
            + deliveries.number("pending")
            + " pending, "
            + deliveries.number("givenUp")
            + " given up");
    List<List<String>> rows =
        overview.list("transports", Json.class).stream()
            .map(
                report ->
                    List.of(
                        report.text("name"),
                        report.find("state", Object.class).orElseThrow().toString(),
                        report.text("detail")))
            .toList();
    if (!rows.isEmpty()) {
      Terminal.out.println();
      Terminal.table(rows);
    }
  }
}
