package dev.wpkg.transport.http;

import dev.wpkg.job.Device;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Overview;
import dev.wpkg.transport.Station;
import java.io.IOException;
import java.util.List;

/** Every route. A test holds this list against {@code http/openapi.json}. */
final class ApiRoutes {
  private ApiRoutes() {}

  static List<HttpRoute> routes(
      Station station, JobCounters tally, ReceiptWaits waits, EventStreams streams) {
    Device device = station.device();
    PackageRoutes packages = new PackageRoutes(station, waits);
    JobRoutes jobs = new JobRoutes(device.history(), waits);
    DeliveryRoutes deliveries = new DeliveryRoutes(device.deliveries());
    JobControlRoutes control = new JobControlRoutes(device, jobs, waits);
    Metrics metrics = new Metrics(station, tally);
    return List.of(
        HttpRoute.guarded("PUT", "/api/packages/{name}", packages::submit, "wait"),
        HttpRoute.guarded("POST", "/api/inspect", packages::inspect),
        HttpRoute.guarded(
            "GET", "/api/jobs", jobs::page, "q", "status", "source", "before", "limit"),
        HttpRoute.guarded("GET", "/api/jobs/{id}", jobs::one, "wait"),
        HttpRoute.guarded("GET", "/api/jobs/{id}/replies/{file}", jobs::reply),
        HttpRoute.guarded("GET", "/api/jobs/{id}/diff", control::diff),
        HttpRoute.guarded("POST", "/api/jobs/{id}/cancel", control::cancel, "wait", "if"),
        HttpRoute.guarded("POST", "/api/jobs/{id}/confirm", control::confirm, "wait"),
        HttpRoute.guarded("POST", "/api/jobs/{id}/revert", control::revert, "wait"),
        HttpRoute.guarded("GET", "/api/deliveries", deliveries::list, "state", "job", "limit"),
        HttpRoute.guarded("POST", "/api/deliveries/{number}/retry", deliveries::retry),
        HttpRoute.guarded("GET", "/api/events", streams::open),
        HttpRoute.guarded("GET", "/api/status", call -> call.json(200, status(station))),
        HttpRoute.guarded("GET", "/api/openapi.json", StaticFiles::description),
        HttpRoute.guarded("GET", "/metrics", metrics::scrape),
        HttpRoute.open("/health", call -> call.json(200, new Json().put("status", "up"))),
        HttpRoute.open("/", call -> StaticFiles.console(call, "index.html")),
        HttpRoute.open("/console/{file}", call -> StaticFiles.console(call, call.part("file"))));
  }

  private static Json status(Station station) throws IOException {
    Json status =
        Overview.of(station.device(), station.health().reports())
            .put("packageLimit", station.settings().get(DeviceSettings.PACKAGE_LIMIT));
    return status.put("identity", station.device().identity());
  }
}
