package dev.wpkg.transport.mqtt;

import dev.wpkg.job.Courier;
import dev.wpkg.job.Parcel;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Takes packages from a broker. Without {@code mqtt.url} it loads none of the MQTT client. */
public final class MqttTransport implements Transport {
  static final String NAME = "mqtt";

  private final Station station;
  private volatile @Nullable MqttSession session;

  public MqttTransport(Station station) {
    this.station = station;
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public void start() throws IOException {
    Optional<Broker> broker = station.settings().get(MqttSettings.URL);
    if (broker.isEmpty()) {
      station.health().report(NAME, Health.State.OFF, "mqtt.url is unset");
      return;
    }
    MqttSession started = new MqttSession(station, broker.get());
    session = started;
    started.start();
  }

  @Override
  public List<Courier> couriers() {
    return List.of(
        new Courier() {
          @Override
          public Set<String> schemes() {
            return Set.of(NAME);
          }

          @Override
          public void deliver(Parcel parcel) throws IOException {
            MqttSession current = session;
            if (current == null) {
              throw new IOException("MQTT is not running. Set mqtt.url, and see `wpkg status`.");
            }
            current.deliver(parcel);
          }
        });
  }

  @Override
  public void stop() {
    MqttSession current = session;
    if (current != null) {
      current.stop();
    }
  }
}
