package dev.wpkg.transport.http;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Secrets;
import dev.wpkg.settings.Settings;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Logins;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.TlsIdentity;
import dev.wpkg.transport.Uploads;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.net.http.HttpRequest.BodyPublishers;
import java.nio.file.Path;
import java.time.Clock;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import org.eclipse.jetty.util.thread.ScheduledExecutorScheduler;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Holds the description against the routes that a server in this process really has. */
class OpenApiTest {
  @TempDir static Path scratch;
  private static Station station;
  private static HttpTransport transport;
  private static Client client;
  private static Json description;

  @BeforeAll
  static void start() throws IOException {
    Home home = Home.at(scratch.resolve("home"));
    Settings settings =
        Settings.of(Catalog.settings(), "http.port=0", "http.token=" + Daemon.TOKEN);
    Device device = Device.open(home, settings, Clock.systemUTC());
    station =
        new Station(
            device,
            new Secrets(home, settings),
            new Health(home),
            new Uploads(device),
            new Logins(settings, System::nanoTime),
            new TlsIdentity(home, settings, device.facts()));
    transport = new HttpTransport(station);
    transport.start();
    client = new Client(station.health().reports().get(0).port());
    description = client.get("/api/openapi.json").json(200);
  }

  @AfterAll
  static void stop() throws IOException {
    transport.stop();
    station.device().close();
  }

  private static List<HttpRoute> routes() {
    ScheduledExecutorScheduler timer = new ScheduledExecutorScheduler();
    return ApiRoutes.routes(
        station,
        new JobCounters(),
        new ReceiptWaits(station.device(), Runnable::run, timer),
        new EventStreams(station.device(), Runnable::run, timer));
  }

  @Test
  void routesAndDescriptionAgreeBothWays() {
    List<String> described = new ArrayList<>();
    Json paths = description.object("paths");
    for (String path : paths.names()) {
      for (String method : paths.object(path).names()) {
        Json operation = paths.object(path).object(method);
        described.add(
            outline(
                method,
                path,
                !operation.names().contains("security"),
                parameters(operation, "query")));
        assertThat(operation.object("responses").names().contains("403"))
            .as(path)
            .isEqualTo(!method.equals("get"));
        assertThat(parameters(operation, "path"))
            .isEqualTo(
                Pattern.compile("\\{(\\w+)")
                    .matcher(path)
                    .results()
                    .map(found -> found.group(1))
                    .toList());
      }
    }
    assertThat(routes())
        .map(route -> outline(route.method(), route.path(), route.needsToken(), route.parameters()))
        .containsExactlyInAnyOrderElementsOf(described);
  }

  @Test
  void onlyHealthAndTheConsoleAnswerWithoutAToken() {
    assertThat(routes())
        .filteredOn(
            route ->
                client
                        .send(
                            client
                                .anonymous(route.path().replaceAll("\\{\\w+}", "main.js"))
                                .method(route.method(), BodyPublishers.noBody()))
                        .status()
                    != 401)
        .map(HttpRoute::path)
        .containsExactlyInAnyOrder("/health", "/", "/console/{file}");
  }

  @Test
  void answersHaveExactlyTheDescribedFields() throws IOException {
    Device device = station.device();
    Path file = Packages.script(scratch.resolve("a.wpk"), "true");
    device.deliveries().send(file, ReturnAddress.parse("ftp://user:hush@127.0.0.1/"));
    Job refused =
        device
            .intake()
            .refuse(
                new Arrival(new PackageName("b.wpk", "b"), new Sender("http", true, "")),
                device.room().full());
    Json delivery = client.get("/api/deliveries").json(200).list("deliveries", Json.class).get(0);
    assertThat(delivery.toString()).doesNotContain("hush");
    conforms(delivery, "Delivery");
    conforms(client.send(client.upload(file, "")).json(202), "Job");
    conforms(client.receipt(refused.id()), "Receipt");
    conforms(client.receipt(refused.id()).object("error"), "Error");
    conforms(client.inspect(file), "Inspection");
    conforms(client.inspect(file).object("contents"), "Contents");
    conforms(client.get("/api/status").json(200), "Status");
    conforms(client.get("/api/jobs/none").json(404), "Problem");
  }

  @Test
  void portInUseIsReportedWithItsSetting() throws IOException {
    int taken = station.health().reports().get(0).port();
    HttpListener second = new HttpListener(station, new JobCounters());
    assertThatThrownBy(() -> second.start(taken))
        .hasMessageContaining("Set http.port to a free port");
    second.stop();
  }

  private static void conforms(Json answer, String schema) {
    assertThat(answer.names())
        .as(schema)
        .containsExactlyInAnyOrderElementsOf(
            description
                .object("components")
                .object("schemas")
                .object(schema)
                .list("required", String.class));
  }

  private static List<String> parameters(Json operation, String place) {
    return operation.list("parameters", Json.class).stream()
        .filter(parameter -> parameter.text("in").equals(place))
        .map(parameter -> parameter.text("name"))
        .toList();
  }

  private static String outline(String method, String path, boolean token, List<String> query) {
    return method.toUpperCase(Locale.ROOT)
        + " "
        + path
        + " "
        + query
        + (token ? " with token" : "");
  }
}
