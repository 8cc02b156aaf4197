package dev.wpkg.transport.http;

import dev.wpkg.job.Device;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Overview;
import dev.wpkg.transport.Station;
import java.io.IOException;
import java.util.List;

/** Every route. A test holds this list against {@code http/openapi.json}. */
final class Api {
  private Api() {}

  static List<Route> routes(Station station, Tally tally, Waits waits, EventStreams streams) {
    Device device = station.device();
    PackageRoutes packages = new PackageRoutes(station, waits);
    JobRoutes jobs = new JobRoutes(device.history(), waits);
    DeliveryRoutes deliveries = new DeliveryRoutes(device.deliveries());
    Metrics metrics = new Metrics(station, tally);
    return List.of(
        Route.guarded("PUT", "/api/packages/{name}", packages::submit, "wait"),
        Route.guarded("POST", "/api/inspect", packages::inspect),
        Route.guarded("GET", "/api/jobs", jobs::page, "q", "status", "source", "before", "limit"),
        Route.guarded("GET", "/api/jobs/{id}", jobs::one, "wait"),
        Route.guarded("GET", "/api/jobs/{id}/replies/{file}", jobs::reply),
        Route.guarded("GET", "/api/deliveries", deliveries::list, "state", "job", "limit"),
        Route.guarded("POST", "/api/deliveries/{number}/retry", deliveries::retry),
        Route.guarded("GET", "/api/events", streams::open),
        Route.guarded("GET", "/api/status", call -> call.json(200, status(station))),
        Route.guarded("GET", "/api/openapi.json", Assets::description),
        Route.guarded("GET", "/metrics", metrics::scrape),
        Route.open("/health", call -> call.json(200, new Json().put("status", "up"))),
        Route.open("/", call -> Assets.console(call, "index.html")),
        Route.open("/console/{file}", call -> Assets.console(call, call.part("file"))));
  }

  private static Json status(Station station) throws IOException {
    return Overview.of(station.device(), station.health().reports())
        .put("packageLimit", station.settings().get(DeviceSettings.PACKAGE_LIMIT));
  }
}
