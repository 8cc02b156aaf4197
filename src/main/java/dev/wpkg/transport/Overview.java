package dev.wpkg.transport;

import dev.wpkg.job.Deliveries;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.util.List;

/** The device, its queues and its transports, as {@code wpkg status} and the API report them. */
public final class Overview {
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
        .put("transports", transports.stream().map(Health.Report::toJson).toList());
  }
}
