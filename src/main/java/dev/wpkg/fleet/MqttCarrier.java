package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5Connect;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5ConnectRestrictions;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import dev.wpkg.job.Receipt;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Units;
import dev.wpkg.transport.mqtt.Broker;
import dev.wpkg.transport.mqtt.Connection;
import dev.wpkg.transport.mqtt.Inquiry;
import dev.wpkg.transport.mqtt.PackageLink;
import dev.wpkg.transport.mqtt.Part;
import dev.wpkg.transport.mqtt.Topics;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.URI;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Reaches all devices behind one broker and prefix over one connection.
 *
 * <p>It relies on the broker for nothing. It asks again whenever this connection or the device
 * comes back, and after a silence: with an {@link Inquiry} where the device takes one, and else
 * with the request, which a device answers again without running it.
 */
final class MqttCarrier implements Carrier, Connection.Listener {
  private static final Logger LOG = LoggerFactory.getLogger(MqttCarrier.class);
  private static final Duration FIRST_QUIET = Duration.ofSeconds(5);
  private static final Duration LONGEST_QUIET = Duration.ofMinutes(1);
  private static final Duration PAUSE = Duration.ofMillis(250);
  private static final Duration WITHDRAWAL_KEPT = Duration.ofDays(1);

  private final Topics topics;
  private final Duration queue;
  private final Map<Payload, ByteBuffer> bodies;
  private final Connection connection;

  /** By the prefix of its answer's topics, and by the topic of its device's presence. */
  private final Map<String, MqttExchange> exchanges = new ConcurrentHashMap<>();

  private final CompletableFuture<Boolean> firstTry = new CompletableFuture<>();
  private final AtomicLong connections = new AtomicLong();
  private volatile @Nullable IOException trouble;

  MqttCarrier(Broker broker, Map<Payload, ByteBuffer> bodies, Options options) throws IOException {
    topics = new Topics(broker.prefix());
    queue = options.queue();
    this.bodies = bodies;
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
      return converse(attempt, exchange, filters);
    } catch (Connection.TooLarge e) {
      throw PushFailure.rejected(
          "too-large",
          "the broker takes no message of %s. Put the package on a web server and pass its address as --url, or raise the broker's limit."
              .formatted(Units.size(bodyOf(attempt).remaining())));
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
    boolean again = connections.incrementAndGet() > 1;
    trouble = null;
    firstTry.complete(true);
    if (again) {
      exchanges.values().forEach(MqttExchange::askAgain);
    }
  }

  @Override
  public void lost(IOException why) {
    trouble = why;
    firstTry.complete(false);
    exchanges.values().forEach(MqttExchange::askAgain);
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
  private Receipt converse(PushAttempt attempt, MqttExchange exchange, List<String> filters)
      throws IOException {
    attempt.waitingBecause("the broker is silent");
    firstTry.join();
    long subscribedOn = -1;
    Duration quiet = FIRST_QUIET;
    while (true) {
      long on = connections.get();
      try {
        requireBroker(attempt);
        if (subscribedOn != on) {
          connection.subscribe(filters);
          subscribedOn = on;
        }
        ask(attempt, exchange);
        exchange.explainWait(
            connection.retains()
                ? "the broker has never seen this device online; check its id"
                : "the device is offline or busy, or has another id; this broker retains nothing that tells which");
      } catch (Connection.Denied | Connection.TooLarge | InterruptedIOException e) {
        throw e;
      } catch (IOException e) {
        if (on == 0) {
          throw e;
        }
        attempt.waitingBecause(Failures.reason(e));
        quiet = FIRST_QUIET;
      }
      Optional<Receipt> receipt =
          exchange.await(quiet, Duration.ofSeconds(bodyOf(attempt).remaining() / SLOW_LINK));
      if (receipt.isPresent()) {
        return receipt.get();
      }
      quiet =
          attempt.owesConfirmation()
              ? FIRST_QUIET
              : Collections.min(List.of(quiet.multipliedBy(3).dividedBy(2), LONGEST_QUIET));
      Threads.sleep(PAUSE);
    }
  }

  private ByteBuffer bodyOf(PushAttempt attempt) {
    return requireNonNull(bodies.get(attempt.payload)).duplicate();
  }

  private void requireBroker(PushAttempt attempt) throws IOException {
    if (connections.get() > 0) {
      attempt.sent();
    }
    IOException why = trouble;
    if (why != null) {
      throw why;
    }
  }

  private void ask(PushAttempt attempt, MqttExchange exchange) throws IOException {
    String packageName = Topics.escape(attempt.payload.name().fileName());
    Optional<Inquiry> inquiry = exchange.inquiry();
    if (inquiry.isPresent()) {
      try {
        publish(
            attempt,
            packageName + Inquiry.SUFFIX,
            ByteBuffer.wrap(inquiry.get().toBytes()),
            // A device that has gone offline is to find the withdrawal when it comes back.
            attempt.withdraws ? WITHDRAWAL_KEPT : attempt.left());
        return;
      } catch (Connection.TooLarge e) {
        if (attempt.withdraws) {
          throw e;
        }
        LOG.debug("the request was small enough, and asks as well", e);
      }
    }
    attempt.waitingBecause("the upload to the broker is not done");
    publish(
        attempt,
        packageName + (attempt.payload.url() == null ? "" : Topics.LINK),
        bodyOf(attempt),
        attempt.left().plus(queue));
    exchange.requested();
  }

  private void publish(PushAttempt attempt, String name, ByteBuffer payload, Duration kept)
      throws IOException {
    connection.publish(
        Mqtt5Publish.builder()
            .topic(topics.in(attempt.target.device()) + attempt.key + "/" + name)
            .qos(MqttQos.AT_LEAST_ONCE)
            .payload(payload)
            .messageExpiryInterval(Math.max(1, kept.toSeconds()))
            .build());
  }
}
