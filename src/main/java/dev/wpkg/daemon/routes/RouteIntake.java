package dev.wpkg.daemon.routes;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.api.Internal;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Intake;
import dev.wpkg.job.Job;
import dev.wpkg.job.Offer;
import dev.wpkg.job.Refusal;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.InputStream;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.camel.Exchange;
import org.apache.camel.InvalidPayloadException;
import org.apache.camel.Message;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The end of a source's route: makes a job of the exchange. */
@Internal
public final class RouteIntake {
  private static final Logger LOG = LoggerFactory.getLogger(RouteIntake.class);

  private final Intake intake;

  RouteIntake(Intake intake) {
    this.intake = intake;
  }

  /** A transport's sender stays as authenticated as it was. Any other is a stranger. */
  void accept(Exchange exchange) throws IOException, InvalidPayloadException {
    Offer offer = exchange.getProperty(SourceRoutes.OFFER, Offer.class);
    accept(exchange, offer != null && offer.arrival().sender().authenticated());
  }

  /** Returns once the package is durable, with the job's id in the header {@code wpkgJob}. */
  public void accept(Exchange exchange, boolean authenticated)
      throws IOException, InvalidPayloadException {
    Message message = exchange.getIn();
    Offer offer = exchange.getProperty(SourceRoutes.OFFER, Offer.class);
    Arrival arrival = describe(exchange, offer == null ? null : offer.arrival(), authenticated);
    try {
      Job job;
      AtomicBoolean taken = exchange.getProperty(SourceRoutes.TAKEN, AtomicBoolean.class);
      boolean further = taken != null && taken.getAndSet(true);
      if (offer != null && message.getBody() instanceof Offer) {
        job = offer.take(arrival, null);
      } else {
        try (InputStream body = message.getMandatoryBody(InputStream.class)) {
          job =
              offer == null || further
                  ? intake.accept(arrival.withKey(null), body)
                  : offer.take(arrival, body);
        }
      }
      message.setHeader("wpkgJob", job.id());
    } catch (Refusal answered) {
      LOG.debug("{}", answered.getMessage());
      message.setHeader("wpkgJob", answered.job().id());
    }
  }

  private static Arrival describe(
      Exchange exchange, @Nullable Arrival offered, boolean authenticated) throws IOException {
    // A property, unlike a header, can only have been set by the route itself.
    Optional<ReturnAddress> replyTo =
        Optional.ofNullable(exchange.getProperty("wpkgReplyTo", String.class))
            .map(ReturnAddress::parse);
    if (offered != null) {
      // The name stays: the sender looks for the receipt under it.
      Sender sender = new Sender(offered.sender().source(), authenticated, offered.sender().peer());
      return new Arrival(offered.name(), sender, replyTo.orElse(offered.wayBack()), offered.key());
    }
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
    return new Arrival(
            name,
            new Sender("route", authenticated, requireNonNullElse(exchange.getFromRouteId(), "")))
        .replyingTo(replyTo.orElse(null));
  }
}
