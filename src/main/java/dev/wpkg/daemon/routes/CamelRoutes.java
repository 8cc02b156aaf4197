package dev.wpkg.daemon.routes;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.Parcel;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.apache.camel.CamelContext;
import org.apache.camel.Exchange;
import org.apache.camel.ProducerTemplate;
import org.apache.camel.impl.DefaultCamelContext;
import org.apache.camel.impl.engine.DefaultProducerTemplate;
import org.apache.camel.model.RouteDefinition;
import org.jspecify.annotations.Nullable;

/** The Camel context that carries arrivals, jobs and deliveries along the routes. */
@Internal
public final class CamelRoutes {
  private final Device device;
  private final List<Transport> transports;
  private final Health health;
  private final SourceRoutes sources = new SourceRoutes();
  private @Nullable CamelContext camel;
  private @Nullable ProducerTemplate producer;

  /** Makes the beans that the routes call, by name. */
  public interface Beans {
    Map<String, Object> make(CamelContext camel, ProducerTemplate producer, RouteIntake intake);
  }

  /** From here on, an arrival waits until {@link #start} has loaded the routes. */
  public CamelRoutes(Device device, List<Transport> transports, Health health) {
    this.device = device;
    this.transports = transports;
    this.health = health;
    device.sources().routeThrough(sources);
  }

  public void start(ShippedRoutes shipped, Beans beans) throws IOException {
    try {
      DefaultCamelContext context = shipped.context();
      ProducerTemplate template = new DefaultProducerTemplate(context);
      camel = context;
      producer = template;
      context
          .getPropertiesComponent()
          .addInitialProperty(
              "jobs.parallel", device.settings().get(JobSettings.PARALLEL).toString());
      context.getPropertiesComponent().addInitialProperty("device.id", device.facts().id());
      RouteIntake intake = new RouteIntake(device.intake());
      beans.make(context, template, intake).forEach(context.getRegistry()::bind);
      context.addComponent(
          "wpkg",
          new WpkgComponent(
              sources,
              intake,
              transports.stream().collect(Collectors.toMap(Transport::name, Transport::couriers))));

      startWithoutPause(context);
      template.start();
      OfferConverter.register(context);
      new OperatorRoutes(context, health).loadAll(device.home().etc().resolve("routes"));
      sources.start();
    } catch (Exception e) {
      sources.stop();
      throw new IOException("cannot start the routes: " + Failures.reason(e), e);
    }
  }

  /** A queue's consumer that finds its context still starting sleeps for a second. */
  private static void startWithoutPause(DefaultCamelContext context) throws Exception {
    List<RouteDefinition> queues =
        context.getRouteDefinitions().stream()
            .filter(
                route ->
                    route.getEndpointUrl().startsWith("seda:") && route.getAutoStartup() == null)
            .toList();
    queues.forEach(route -> route.setAutoStartup("false"));
    context.start();
    for (RouteDefinition route : queues) {
      route.setAutoStartup(null);
      context.getRouteController().startRoute(route.getRouteId());
    }
  }

  public void enqueue(Job job) {
    requireNonNull(producer).sendBody("direct:arrived", job);
  }

  public void deliver(Parcel parcel) throws IOException {
    Exchange sent =
        requireNonNull(producer)
            .send(
                "direct:deliver",
                exchange -> {
                  exchange.getIn().setBody(parcel);
                  exchange.getIn().setHeader("wpkgScheme", parcel.address().scheme());
                });
    Exception failure = sent.getException();
    if (failure != null) {
      throw failure instanceof IOException known
          ? known
          : new IOException(Failures.reason(failure), failure);
    }
  }

  public void stop() {
    sources.stop();
    if (camel != null) {
      camel.stop();
    }
  }
}
