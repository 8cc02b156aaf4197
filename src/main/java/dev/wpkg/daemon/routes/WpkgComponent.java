package dev.wpkg.daemon.routes;

import dev.wpkg.job.Courier;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Undeliverable;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.TreeSet;
import org.apache.camel.Consumer;
import org.apache.camel.Endpoint;
import org.apache.camel.Exchange;
import org.apache.camel.InvalidPayloadException;
import org.apache.camel.Processor;
import org.apache.camel.Producer;
import org.apache.camel.support.DefaultComponent;
import org.apache.camel.support.DefaultConsumer;
import org.apache.camel.support.DefaultEndpoint;
import org.apache.camel.support.DefaultProducer;

/**
 * Camel's {@code wpkg:} scheme.
 *
 * <pre>
 * from wpkg:SOURCE     each package that comes by that transport
 * to wpkg:intake       makes the job
 * to wpkg:TRANSPORT    carries a job's files with that transport's couriers
 * </pre>
 */
final class WpkgComponent extends DefaultComponent {
  private static final String INTAKE = "intake";

  private final SourceRoutes sources;
  private final RouteIntake intake;
  private final Map<String, List<Courier>> couriers;

  /** Takes the couriers of each transport by its name, which is also its source's. */
  WpkgComponent(SourceRoutes sources, RouteIntake intake, Map<String, List<Courier>> couriers) {
    this.sources = sources;
    this.intake = intake;
    this.couriers = couriers;
  }

  @Override
  protected Endpoint createEndpoint(String uri, String name, Map<String, Object> parameters) {
    if (!name.equals(INTAKE) && !couriers.containsKey(name)) {
      throw new IllegalArgumentException(
          "expected wpkg: and then " + INTAKE + " or one of " + new TreeSet<>(couriers.keySet()));
    }
    return new TransportEndpoint(uri, name);
  }

  private final class TransportEndpoint extends DefaultEndpoint {
    private final String name;

    TransportEndpoint(String uri, String name) {
      super(uri, WpkgComponent.this);
      this.name = name;
    }

    @Override
    public Consumer createConsumer(Processor route) throws Exception {
      if (name.equals(INTAKE)) {
        throw new IllegalArgumentException(
            "wpkg:intake ends a route. Start from a source, such as wpkg:ftp");
      }
      Consumer consumer =
          new DefaultConsumer(this, route) {
            @Override
            protected void doStart() throws Exception {
              super.doStart();
              sources.open(name, this);
            }

            @Override
            protected void doStop() throws Exception {
              sources.close(name, this);
              super.doStop();
            }
          };
      configureConsumer(consumer);
      return consumer;
    }

    @Override
    public Producer createProducer() {
      return new DefaultProducer(this) {
        @Override
        public void process(Exchange exchange) throws IOException, InvalidPayloadException {
          if (name.equals(INTAKE)) {
            intake.accept(exchange);
          } else {
            deliver(exchange.getIn().getMandatoryBody(Parcel.class));
          }
        }
      };
    }

    private void deliver(Parcel parcel) throws IOException {
      String scheme = parcel.address().scheme();
      couriers.getOrDefault(name, List.of()).stream()
          .filter(courier -> courier.schemes().contains(scheme))
          .findFirst()
          .orElseThrow(
              () ->
                  new Undeliverable(
                      "wpkg:"
                          + name
                          + " does not deliver to "
                          + scheme
                          + "://. Fix the route wpkg-deliveries."))
          .deliver(parcel);
    }
  }
}
