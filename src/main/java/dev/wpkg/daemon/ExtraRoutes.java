package dev.wpkg.daemon;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Intake;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Refusal;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;
import org.apache.camel.CamelContext;
import org.apache.camel.Endpoint;
import org.apache.camel.Exchange;
import org.apache.camel.InvalidPayloadException;
import org.apache.camel.Message;
import org.apache.camel.ProducerTemplate;
import org.apache.camel.Route;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Where an operator's routes in {@code etc/routes/} meet the flow: a source sends files to {@code
 * direct:intake}, and a destination for {@code SCHEME://} reads from {@code direct:deliver-SCHEME}.
 *
 * <p>The threat: a sender's text steering Camel. A destination is looked up among the routes that
 * exist, never built from an address, and names travel in headers that Camel does not interpret.
 */
public final class ExtraRoutes {
  private static final Logger LOG = LoggerFactory.getLogger(ExtraRoutes.class);

  private final Intake intake;
  private final CamelContext camel;
  private final ProducerTemplate producer;

  ExtraRoutes(Intake intake, CamelContext camel, ProducerTemplate producer) {
    this.intake = intake;
    this.camel = camel;
    this.producer = producer;
  }

  public void acceptFromStranger(Exchange exchange) throws IOException, InvalidPayloadException {
    accept(exchange, false);
  }

  public void acceptAuthenticated(Exchange exchange) throws IOException, InvalidPayloadException {
    accept(exchange, true);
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

  private void accept(Exchange exchange, boolean authenticated)
      throws IOException, InvalidPayloadException {
    Message message = exchange.getIn();
    String file =
        Objects.toString(
            message.getHeader("wpkgFile"),
            Objects.toString(message.getHeader(Exchange.FILE_NAME_ONLY), ""));
    PackageName name =
        PackageName.parse(file)
            .orElseThrow(
                () ->
                    new IOException(
                        "expected a name such as NAME.wpk in the header wpkgFile, found \""
                            + file
                            + "\". Filter the route's files, or set that header."));
    // A property, unlike a header, can only have been set by the route itself.
    ReturnAddress wayBack =
        Optional.ofNullable(exchange.getProperty("wpkgReplyTo", String.class))
            .map(ReturnAddress::parse)
            .orElse(null);
    Arrival arrival =
        new Arrival(
                name,
                new Sender(
                    "route", authenticated, requireNonNullElse(exchange.getFromRouteId(), "")))
            .replyingTo(wayBack);
    try (InputStream body = message.getMandatoryBody(InputStream.class)) {
      message.setHeader("wpkgJob", intake.accept(arrival, body).id());
    } catch (Refusal answered) {
      LOG.debug("{}", answered.getMessage());
      message.setHeader("wpkgJob", answered.job().id());
    }
  }
}
