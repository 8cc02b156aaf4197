package dev.wpkg.transport.hawkbit;

import dev.wpkg.api.Internal;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.net.URI;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Takes packages from a hawkBit server. Without {@code hawkbit.url} it starts nothing. */
@Internal
public final class HawkbitTransport implements Transport {
  static final String NAME = "hawkbit";

  private final Station station;
  private volatile @Nullable HawkbitPoller poller;

  public HawkbitTransport(Station station) {
    this.station = station;
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public void start() throws IOException {
    Optional<URI> url = station.settings().get(HawkbitSettings.URL);
    if (url.isEmpty()) {
      station.health().report(NAME, Health.State.OFF, "hawkbit.url is unset");
      return;
    }
    HawkbitPoller started =
        new HawkbitPoller(
            station, new DdiClient(url.get(), station.device().facts().id(), station.settings()));
    poller = started;
    started.start();
  }

  @Override
  public void stop() {
    HawkbitPoller current = poller;
    if (current != null) {
      current.stop();
    }
  }
}
