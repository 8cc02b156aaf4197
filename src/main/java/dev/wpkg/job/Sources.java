package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.Optional;

/**
 * Where the built-in transports hand packages over: to the route of their source, which passes them
 * to {@link Intake}. The calls promise what the like-named ones there do.
 */
@Internal
public final class Sources {
  private final Intake intake;
  private volatile Router router =
      offer -> {
        offer.take(offer.arrival(), null);
        return "";
      };

  /** Carries an offer through its route. */
  public interface Router {
    /** Returns the route's reason for not taking the offer, or "". */
    String route(Offer offer) throws IOException;
  }

  Sources(Intake intake) {
    this.intake = intake;
  }

  /**
   * Sends all later arrivals through {@code routes}. The daemon calls it before any transport
   * starts.
   */
  public void routeThrough(Router routes) {
    router = routes;
  }

  public Job accept(Arrival arrival, InputStream body) throws IOException {
    return offer(arrival, new Offer.Streamed(body));
  }

  public Job adopt(Arrival arrival, Path file) throws IOException {
    return offer(arrival, new Offer.Stored(file));
  }

  public Job refuse(Arrival arrival, Rejection why) throws IOException {
    return offer(arrival, new Offer.Unavailable(why));
  }

  private Job offer(Arrival arrival, Offer.Content content) throws IOException {
    Optional<Job> earlier = intake.earlier(arrival);
    if (earlier.isPresent()) {
      return earlier.get();
    }
    try (Offer offer = new Offer(intake, arrival, content)) {
      return offer.result(router.route(offer));
    }
  }
}
