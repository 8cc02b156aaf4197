package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5Connect;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5ConnectRestrictions;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import dev.wpkg.job.Problem;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Json;
import dev.wpkg.text.Units;
import dev.wpkg.transport.mqtt.Broker;
import dev.wpkg.transport.mqtt.Connection;
import dev.wpkg.transport.mqtt.Topics;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** Reads what a broker has retained about its devices. It publishes nothing. */
final class BrokerPresence implements Connection.Listener {
  /** MQTT marks no end of the retained messages, so a silence has to. */
  private static final Duration SILENCE = Duration.ofSeconds(1);

  private static final int LARGEST_MESSAGE = 64 << 10;
  private static final long MOST_BYTES = 32 << 20;

  private final Map<String, byte[]> messages = new ConcurrentHashMap<>();
  private final CompletableFuture<Boolean> connected = new CompletableFuture<>();
  private final AtomicLong bytes = new AtomicLong();
  private final Topics topics;
  private volatile @Nullable IOException trouble;

  private BrokerPresence(Topics topics) {
    this.topics = topics;
  }

  /** Reads the messages of these devices; "+" stands for all. */
  static BrokerPresence read(Broker broker, List<String> devices, Options options)
      throws IOException {
    Topics topics = new Topics(broker.prefix());
    BrokerPresence presence = new BrokerPresence(topics);
    Mqtt5Connect greeting =
        Mqtt5Connect.builder()
            .keepAlive(30)
            .restrictions(
                Mqtt5ConnectRestrictions.builder().maximumPacketSize(LARGEST_MESSAGE).build())
            .build();
    try (Connection connection =
        new Connection(
            broker, options.tls(), "wpkg-fleet-" + UploadKeys.random(), greeting, presence)) {
      connection.open();
      if (!presence
          .connected
          .completeOnTimeout(false, options.deadline().toMillis(), TimeUnit.MILLISECONDS)
          .join()) {
        throw requireNonNullElse(
            presence.trouble, new IOException("the broker " + broker + " is silent"));
      }
      if (!connection.retains()) {
        throw new PushFailure(
            "broker-refused", broker + " retains no messages, so it knows no device's presence.");
      }
      connection.subscribe(devices.stream().map(topics::presence).toList(), MqttQos.AT_MOST_ONCE);
      // Mosquitto drops what it is asked for while a backlog is still on its way.
      presence.awaitBacklog(connection);
      try {
        connection.subscribe(devices.stream().map(topics::status).toList(), MqttQos.AT_MOST_ONCE);
      } catch (Connection.Denied olderRules) {
        // The devices are then listed without their sequences and last jobs.
      }
      presence.awaitEnd(connection);
    }
    return presence;
  }

  List<String> devices() {
    return messages.keySet().stream()
        .map(topic -> topic.split("/", -1))
        .filter(levels -> levels[levels.length - 1].equals("presence"))
        .map(levels -> levels[levels.length - 2])
        .sorted()
        .toList();
  }

  /** With {@code takeGroups}, the target gets the groups that the device names. */
  DeviceStatus statusOf(Target target, boolean takeGroups) {
    byte[] presence = messages.get(topics.presence(target.device()));
    if (presence == null) {
      return DeviceStatus.without(
          target,
          "unknown",
          new Problem(
              "no-presence", "the broker has never seen this device online. Check its id."));
    }
    try {
      Json json = Json.parseBounded(new String(presence, UTF_8));
      Json status =
          Json.parseBounded(
              new String(
                  messages.getOrDefault(topics.status(target.device()), "{}".getBytes(UTF_8)),
                  UTF_8));
      json.put("sequences", status.find("sequences", Json.class))
          .put("lastJob", status.find("lastJob", Json.class));
      return DeviceStatus.of(
          takeGroups
              ? new Target(
                  target.name(),
                  target.address(),
                  target.secret(),
                  json.list("groups", String.class))
              : target,
          json.flag("online"),
          json);
    } catch (IllegalArgumentException e) {
      return DeviceStatus.without(
          target,
          "unknown",
          new Problem("bad-answer", "what the broker has retained for it is not wpkg's."));
    }
  }

  @Override
  public void connected() {
    connected.complete(true);
  }

  @Override
  public void lost(IOException why) {
    trouble = why;
    connected.complete(false);
  }

  @Override
  public void received(Mqtt5Publish message) {
    byte[] payload = message.getPayloadAsBytes();
    String topic = message.getTopic().toString();
    if (message.isRetain()
        && bytes.addAndGet((long) topic.length() + payload.length) <= MOST_BYTES) {
      messages.put(topic, payload);
    }
    message.acknowledge();
  }

  /** The broker's answer to another request comes after all that it has sent before. */
  private void awaitBacklog(Connection connection) throws IOException {
    connection.unsubscribe(List.of(topics.in("+")));
  }

  /** Returns after a silence that is not the link's. */
  private void awaitEnd(Connection connection) throws IOException {
    for (long before = -1; before != bytes.get(); ) {
      before = bytes.get();
      Threads.sleep(SILENCE);
      awaitBacklog(connection);
      IOException lost = trouble;
      if (lost != null) {
        throw lost;
      } else if (bytes.get() > MOST_BYTES) {
        throw new PushFailure(
            "too-large",
            "the broker has retained more than "
                + Units.size(MOST_BYTES)
                + " about its devices. Divide them among prefixes.");
      }
    }
  }
}
