package dev.wpkg.transport;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Deliveries;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.util.List;
import java.util.Optional;

/** The device, its queues and its transports, as {@code wpkg status} and the API report them. */
public final class Overview {
  private static final int MOST_SEQUENCES = 200;

  private Overview() {}

  public static Json of(Device device, List<Health.Report> transports) throws IOException {
    History history = device.history();
    Deliveries deliveries = device.deliveries();
    return new Json()
        .put("device", device.facts().id())
        .put("version", Overview.class.getPackage().getImplementationVersion())
        .put("facts", device.facts().all())
        .put(
            "jobs",
            new Json()
                .put("queued", history.count(Job.State.QUEUED))
                .put("running", history.count(Job.State.RUNNING))
                .put("rebooting", history.count(Job.State.REBOOTING)))
        .put(
            "deliveries",
            new Json()
                .put("pending", deliveries.count(Delivery.State.PENDING))
                .put("givenUp", deliveries.count(Delivery.State.GIVEN_UP)))
        .put("sequences", sequences(device))
        .put("lastJob", lastJob(device))
        .put("transports", transports.stream().map(Health.Report::toJson).toList());
  }

  /** Returns what a fleet tool asks of a device that it has logged in to. */
  @Internal
  public static Json withIdentity(Station station) throws IOException {
    return of(station.device(), station.health().reports())
        .put("identity", station.device().identity());
  }

  /** Returns the highest number that has succeeded for each {@code %wpkg-sequence} name. */
  @Internal
  public static Json sequences(Device device) throws IOException {
    Json numbers = new Json();
    device.sequences(MOST_SEQUENCES).forEach(numbers::put);
    return numbers;
  }

  @Internal
  public static Optional<Json> lastJob(Device device) throws IOException {
    return device.history().page(History.Filter.ALL, Long.MAX_VALUE, 1).stream()
        .findFirst()
        .map(
            job ->
                new Json()
                    .put("job", job.id())
                    .put("package", job.name().fileName())
                    .put("status", job.statusWord())
                    .put("receivedAt", job.receivedAt()));
  }
}
