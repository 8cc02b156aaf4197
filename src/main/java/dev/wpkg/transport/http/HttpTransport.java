package dev.wpkg.transport.http;

import dev.wpkg.transport.Health;
import dev.wpkg.transport.ListeningTransport;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Serves the API, the metrics and the console. While its port is off, no Jetty class loads. */
public final class HttpTransport implements Transport, ListeningTransport {
  static final String NAME = "http";

  private final Station station;
  private final JobCounters tally = new JobCounters();
  private volatile @Nullable HttpListener listener;

  public HttpTransport(Station station) {
    this.station = station;
    // Now rather than in start(), so that the jobs which recovery ends are counted too.
    station.device().events().subscribe(tally);
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public void start() throws IOException {
    Optional<Integer> wanted = station.settings().get(HttpSettings.PORT);
    if (wanted.isEmpty()) {
      station.health().report(NAME, Health.State.OFF, "http.port is off");
      return;
    }
    listener = new HttpListener(station, tally);
    int port = listener.start(wanted.get());
    station
        .health()
        .listening(
            NAME,
            port,
            station.url(station.settings().get(HttpSettings.TLS) ? "https" : "http", port)
                + ", token in "
                + station.secrets().whereIs(HttpSettings.TOKEN));
  }

  @Override
  public void stop() {
    if (listener != null) {
      listener.stop();
    }
  }
}
