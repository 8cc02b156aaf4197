package dev.wpkg.daemon.routes;

import static java.util.Objects.requireNonNull;

import dev.wpkg.job.Offer;
import dev.wpkg.job.Sources;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.camel.Consumer;
import org.apache.camel.Exchange;
import org.apache.camel.Message;
import org.apache.camel.spi.RouteIdAware;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Carries each arrival through the route of its source, while the transport waits.
 *
 * <p>The threat: a sender's text steering Camel. It travels only as the value of headers that Camel
 * does not interpret.
 */
final class SourceRoutes implements Sources.Router {
  /**
   * The property that holds the {@link Offer}, whatever a route does to the body and the headers.
   */
  static final String OFFER = "wpkgOffer";

  /** Says whether the offer has its job. The parts of a split share it. */
  static final String TAKEN = "wpkgTaken";

  private static final Logger LOG = LoggerFactory.getLogger(SourceRoutes.class);

  private final Map<String, Consumer> consumers = new ConcurrentHashMap<>();
  private final CompletableFuture<Boolean> loaded = new CompletableFuture<>();
  private volatile boolean stopped;

  /**
   * Lets arrivals through. Until all routes are loaded they wait, so that none slips past a filter.
   */
  void start() {
    loaded.complete(true);
  }

  void stop() {
    stopped = true;
    loaded.complete(false);
  }

  void open(String source, Consumer consumer) {
    consumers.put(source, consumer);
  }

  void close(String source, Consumer consumer) {
    consumers.remove(source, consumer);
  }

  @Override
  public String route(Offer offer) throws IOException {
    loaded.join();
    Sender sender = offer.arrival().sender();
    Consumer consumer = consumers.get(sender.source());
    if (stopped) {
      throw new IOException("the daemon is stopping. Send it again.");
    } else if (consumer == null) {
      return "no route starts at wpkg:" + sender.source();
    }
    Exchange exchange = consumer.getEndpoint().createExchange();
    exchange
        .getExchangeExtension()
        .setFromRouteId(requireNonNull(((RouteIdAware) consumer).getRouteId()));
    exchange.setProperty(OFFER, offer);
    exchange.setProperty(TAKEN, new AtomicBoolean());
    Message message = exchange.getIn();
    message.setBody(offer);
    message.setHeader("wpkgFile", offer.arrival().name().fileName());
    message.setHeader("wpkgSource", sender.source());
    message.setHeader("wpkgPeer", sender.peer());
    message.setHeader("wpkgAuthenticated", sender.authenticated());
    try {
      consumer.getProcessor().process(exchange);
    } catch (Exception e) {
      exchange.setException(e);
    }
    Exception failure = exchange.getException();
    if (failure != null) {
      // A full disk or a server that is down is no verdict on the package, so it can be sent again.
      LOG.debug("the route of {} failed", offer, failure);
      offer.failUnlessTaken(
          new IOException(
              "this device's route for " + sender.source() + " failed. Its log has the cause.",
              failure));
    }
    return Objects.toString(exchange.getProperty("wpkgReason"), "");
  }
}
