package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5Connect;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5ConnectRestrictions;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import dev.wpkg.job.Receipt;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Units;
import dev.wpkg.transport.mqtt.Broker;
import dev.wpkg.transport.mqtt.Connection;
import dev.wpkg.transport.mqtt.PackageLink;
import dev.wpkg.transport.mqtt.Part;
import dev.wpkg.transport.mqtt.Topics;
import java.io.IOException;
import java.net.URI;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Reaches all devices behind one broker and prefix over one connection.
 *
 * <p>It relies on the broker for nothing: a device answers a repeated request with its receipt, so
 * the request is sent again whenever this connection or the device comes back.
 */
final class MqttCarrier implements Carrier, Connection.Listener {
  private static final Logger LOG = LoggerFactory.getLogger(MqttCarrier.class);

  private final Topics topics;
  private final Duration queue;
  private final String fileName;
  private final ByteBuffer body;
  private final Connection connection;

  /** By the prefix of its answer's topics, and by the topic of its device's presence. */
  private final Map<String, MqttExchange> exchanges = new ConcurrentHashMap<>();

  private final CompletableFuture<Boolean> firstTry = new CompletableFuture<>();
  private volatile boolean wasUp;
  private volatile @Nullable IOException trouble;

  MqttCarrier(Broker broker, Payload payload, ByteBuffer body, Options options) throws IOException {
    topics = new Topics(broker.prefix());
    queue = options.queue();
    fileName =
        Topics.escape(payload.name().fileName()) + (payload.url() == null ? "" : Topics.LINK);
    this.body = body;
    Mqtt5Connect greeting =
        Mqtt5Connect.builder()
            .keepAlive(30)
            .restrictions(
                Mqtt5ConnectRestrictions.builder()
                    .maximumPacketSize(512 << 10)
                    .sendTopicAliasMaximum(0)
                    .build())
            .build();
    connection =
        new Connection(broker, options.tls(), "wpkg-push-" + UploadKeys.random(), greeting, this);
    connection.open();
  }

  /** Returns the message that carries the package, or its link. */
  static ByteBuffer body(Payload payload) throws IOException {
    URI url = payload.url();
    if (url == null && payload.size() > Topics.INLINE_LIMIT) {
      throw new UsageException(
          payload.file()
              + " is larger than the "
              + Units.size(Topics.INLINE_LIMIT)
              + " that an MQTT message may hold. Put it on a web server, and pass its address as --url.");
    }
    byte[] bytes =
        url == null
            ? Files.readAllBytes(payload.file())
            : new PackageLink(url, payload.sha256(), payload.size())
                .toJson()
                .toString()
                .getBytes(UTF_8);
    // The client copies a buffer on the heap for each message, and shares a direct one.
    return ByteBuffer.allocateDirect(bytes.length).put(bytes).flip();
  }

  @Override
  public Receipt carry(PushAttempt attempt) throws IOException {
    String device = attempt.target.device();
    String out = topics.out(device, attempt.key);
    List<String> filters = List.of(out + "#", topics.presence(device));
    MqttExchange exchange = new MqttExchange(attempt);
    exchanges.put(out, exchange);
    exchanges.put(topics.presence(device), exchange);
    try {
      requireBroker(attempt);
      connection.subscribe(filters);
      connection.publish(
          Mqtt5Publish.builder()
              .topic(topics.in(device) + attempt.key + "/" + fileName)
              .qos(MqttQos.AT_LEAST_ONCE)
              .payload(body.duplicate())
              .messageExpiryInterval(Math.max(1, attempt.left().plus(queue).toSeconds()))
              .build());
      return exchange.receipt();
    } catch (Connection.Denied e) {
      throw new PushFailure("broker-refused", Failures.reason(e));
    } finally {
      exchange.close();
      exchanges.remove(out);
      exchanges.remove(topics.presence(device));
      try {
        connection.unsubscribe(filters);
      } catch (IOException e) {
        LOG.debug("the subscription ends with the connection", e);
      }
    }
  }

  @Override
  public void close() {
    connection.close();
  }

  @Override
  public void connected() {
    wasUp = true;
    trouble = null;
    firstTry.complete(true);
  }

  @Override
  public void lost(IOException why) {
    trouble = why;
    firstTry.complete(false);
    exchanges.values().forEach(exchange -> exchange.fail(new IOException(why.getMessage())));
  }

  @Override
  public void received(Mqtt5Publish message) {
    String topic = message.getTopic().toString();
    int name = topic.lastIndexOf('/') + 1;
    MqttExchange present = exchanges.get(topic);
    MqttExchange answered = exchanges.get(topic.substring(0, name));
    if (present != null) {
      present.presence(message.getPayloadAsBytes(), !message.isRetain());
    } else if (answered != null) {
      answered.part(
          Topics.unescape(topic.substring(name)), Part.of(message), message.getPayloadAsBytes());
    }
    message.acknowledge();
  }

  /** A broker that was never reached fails its devices at once; one that was is waited for. */
  private void requireBroker(PushAttempt attempt) throws IOException {
    attempt.waitingBecause("the broker is silent");
    firstTry.join();
    if (wasUp) {
      attempt.sent();
    }
    IOException why = trouble;
    if (why != null) {
      throw why;
    }
    attempt.waitingBecause("the broker has never seen this device online; check its id");
  }
}
