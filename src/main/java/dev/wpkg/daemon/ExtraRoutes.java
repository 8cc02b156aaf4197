package dev.wpkg.daemon;

import dev.wpkg.daemon.routes.RouteIntake;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.nio.file.Path;
import org.apache.camel.CamelContext;
import org.apache.camel.Endpoint;
import org.apache.camel.Exchange;
import org.apache.camel.InvalidPayloadException;
import org.apache.camel.Message;
import org.apache.camel.ProducerTemplate;
import org.apache.camel.Route;

/**
 * Where an operator's routes in {@code etc/routes/} meet the flow: a source sends files to {@code
 * direct:intake}, and a destination for {@code SCHEME://} reads from {@code direct:deliver-SCHEME}.
 *
 * <p>The threat: a sender's text steering Camel. A destination is looked up among the routes that
 * exist, never built from an address, and names travel in headers that Camel does not interpret.
 */
public final class ExtraRoutes {
  private final RouteIntake intake;
  private final CamelContext camel;
  private final ProducerTemplate producer;

  ExtraRoutes(RouteIntake intake, CamelContext camel, ProducerTemplate producer) {
    this.intake = intake;
    this.camel = camel;
    this.producer = producer;
  }

  public void acceptFromStranger(Exchange exchange) throws IOException, InvalidPayloadException {
    intake.accept(exchange, false);
  }

  public void acceptAuthenticated(Exchange exchange) throws IOException, InvalidPayloadException {
    intake.accept(exchange, true);
  }

  /** Sends each file of the parcel through the route, the receipt last. */
  public void deliver(Parcel parcel) throws IOException {
    String scheme = parcel.address().scheme();
    Endpoint destination =
        camel.getRoutes().stream()
            .map(Route::getEndpoint)
            .filter(endpoint -> endpoint.getEndpointBaseUri().equals("direct://deliver-" + scheme))
            .findFirst()
            .orElseThrow(
                () ->
                    new Undeliverable(
                        "nothing here delivers to "
                            + scheme
                            + "://. Add a route from direct:deliver-"
                            + scheme
                            + " in etc/routes/."));
    for (Path file : parcel.files()) {
      Exchange sent =
          producer.send(
              destination,
              exchange -> {
                Message message = exchange.getIn();
                message.setBody(file.toFile());
                message.setHeader("wpkgFile", Folders.name(file));
                message.setHeader("wpkgJob", parcel.delivery().job());
                message.setHeader("wpkgAddress", parcel.address().toString());
              });
      if (sent.getException() != null) {
        throw new IOException(
            "the route for " + scheme + ":// failed: " + Failures.reason(sent.getException()),
            sent.getException());
      }
    }
  }
}
