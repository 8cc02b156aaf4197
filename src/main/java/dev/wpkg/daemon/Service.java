package dev.wpkg.daemon;

import dev.wpkg.api.Internal;
import dev.wpkg.daemon.routes.CamelRoutes;
import dev.wpkg.daemon.routes.ShippedRoutes;
import dev.wpkg.job.Device;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.JobSettings;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Secrets;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Logins;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.TlsIdentity;
import dev.wpkg.transport.Transport;
import dev.wpkg.transport.Uploads;
import java.io.IOException;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Starts a device's recovery, routes and transports in the right order, and stops them. */
public final class Service {
  private static final Logger LOG = LoggerFactory.getLogger(Service.class);

  private final Device device;
  private final Station station;
  private final List<Transport> transports;
  private final TransportStarter starter;
  private final ShippedRoutes shipped;
  private final CamelRoutes routes;
  private final Housekeeping housekeeping;

  /**
   * Wires the daemon. {@code restart} is called when a restart was asked for and no job is running.
   */
  public Service(Device device, Runnable restart) {
    this(device, restart, new ShippedRoutes(device.home()));
  }

  @Internal
  public Service(Device device, Runnable restart, ShippedRoutes shipped) {
    this.shipped = shipped;
    this.device = device;
    Home home = device.home();
    Settings settings = device.settings();
    station =
        new Station(
            device,
            new Secrets(home, settings),
            new Health(home),
            new Uploads(device),
            new Logins(settings, System::nanoTime),
            new TlsIdentity(home, settings, device.facts()));
    transports = Catalog.transports(station);
    starter = new TransportStarter(station.health());
    routes = new CamelRoutes(device, transports, station.health());
    housekeeping = new Housekeeping(device, station.uploads(), restart);
  }

  /**
   * Returns once every listener is up, or has reported why not. The caller has become the daemon.
   */
  public void start() throws IOException {
    station.health().reset();
    device.upkeep().recover();
    station.uploads().reset();
    // The listeners need not wait for Camel; their first arrivals do.
    CompletableFuture<?>[] starts =
        transports.stream()
            .map(
                transport ->
                    CompletableFuture.runAsync(
                        () -> starter.start(transport),
                        work -> Threads.start("start-" + transport.name(), work)))
            .toArray(CompletableFuture<?>[]::new);
    try {
      routes.start(shipped, beans(device, transports));
    } finally {
      CompletableFuture.allOf(starts).join();
    }
    device.intake().connect(routes::enqueue);
    device.dispatcher().start(routes::deliver);
    housekeeping.start();
    keepSandboxReady(device);
    if (listensOnLoopback()) {
      LOG.info(
          "only this machine can connect. To open the device to the network, put listen=0.0.0.0 in {}",
          device.home().settingsFile());
    }
  }

  /** Stops taking packages, ends the running job and leaves the rest in the journal. */
  public void stop() throws IOException, InterruptedException {
    LOG.info("stopping");
    device.pipeline().pause();
    starter.stop();
    CompletableFuture<?>[] stops =
        transports.stream()
            .map(
                transport ->
                    CompletableFuture.runAsync(
                        transport::stop, work -> Threads.start("stop-" + transport.name(), work)))
            .toArray(CompletableFuture<?>[]::new);
    device.pipeline().stop(device.settings().get(JobSettings.SHUTDOWN_GRACE));
    device.dispatcher().stop(Duration.ofSeconds(1));
    CompletableFuture.allOf(stops)
        .orTimeout(5, TimeUnit.SECONDS)
        .exceptionally(
            failure -> {
              LOG.warn("a transport did not stop cleanly: {}", Failures.reason(failure));
              return null;
            })
        .join();
    housekeeping.stop();
    device.sandbox().dropSpare();
    routes.stop();
  }

  @Internal
  public WarmUp newWarmUp() {
    return new WarmUp(device, transports);
  }

  static void keepSandboxReady(Device device) {
    device
        .events()
        .subscribe(
            event -> {
              if (event instanceof JobEvent.Finished) {
                device.sandbox().buildSpare();
              }
            });
    device.sandbox().buildSpare();
  }

  static CamelRoutes.Beans beans(Device device, List<Transport> transports) {
    return (camel, producer, intake) ->
        Map.of(
            "pipeline",
            device.pipeline(),
            "stages",
            new Stages(device.pipeline()),
            "couriers",
            new Couriers(transports),
            "extraRoutes",
            new ExtraRoutes(intake, camel, producer));
  }

  private boolean listensOnLoopback() {
    try {
      return InetAddress.getByName(station.listen()).isLoopbackAddress();
    } catch (UnknownHostException reportedByTheListeners) {
      return false;
    }
  }
}
