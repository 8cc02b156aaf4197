package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import com.hivemq.client.mqtt.MqttClientExecutorConfig;
import com.hivemq.client.mqtt.MqttClientSslConfig;
import com.hivemq.client.mqtt.MqttGlobalPublishFilter;
import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.datatypes.MqttTopicFilter;
import com.hivemq.client.mqtt.mqtt5.Mqtt5AsyncClient;
import com.hivemq.client.mqtt.mqtt5.Mqtt5Client;
import com.hivemq.client.mqtt.mqtt5.exceptions.Mqtt5MessageException;
import com.hivemq.client.mqtt.mqtt5.lifecycle.Mqtt5ClientDisconnectedContext;
import com.hivemq.client.mqtt.mqtt5.message.auth.Mqtt5SimpleAuth;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5Connect;
import com.hivemq.client.mqtt.mqtt5.message.connect.connack.Mqtt5ConnAck;
import com.hivemq.client.mqtt.mqtt5.message.disconnect.Mqtt5Disconnect;
import com.hivemq.client.mqtt.mqtt5.message.disconnect.Mqtt5DisconnectReasonCode;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import com.hivemq.client.mqtt.mqtt5.message.publish.puback.Mqtt5PubAck;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.Mqtt5RetainHandling;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.Mqtt5Subscribe;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.Mqtt5Subscription;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.suback.Mqtt5SubAck;
import com.hivemq.client.mqtt.mqtt5.message.unsubscribe.Mqtt5Unsubscribe;
import dev.wpkg.os.Failures;
import io.reactivex.schedulers.Schedulers;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.time.Duration;
import java.util.Collection;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A connection to a broker that comes back by itself until it is closed. Its calls wait for the
 * broker's acknowledgement, and throw if the connection is down or goes down meanwhile.
 */
public final class Connection implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(Connection.class);
  private static final long FIRST_PAUSE_MS = 250;
  private static final long LONGEST_PAUSE_MS = 30_000;
  private static final Duration PATIENCE = Duration.ofMinutes(10);

  private final Broker broker;
  private final Mqtt5Connect greeting;
  private final Listener listener;
  private final Mqtt5AsyncClient client;
  private final Set<CompletableFuture<?>> waiting = ConcurrentHashMap.newKeySet();
  private volatile boolean up;
  private volatile boolean closed;

  // The network thread alone uses these two.
  private long pauseMs = FIRST_PAUSE_MS;
  private long upSince;

  /**
   * What a connection tells its owner. It calls on its network thread, so no method may wait for
   * the broker.
   */
  public interface Listener {
    void connected();

    /** Says that the connection ended, or that an attempt failed. Another one follows. */
    void lost(IOException why);

    /**
     * Takes a message, and acknowledges it once it is safe. Nothing is read meanwhile, so a flood
     * waits at the broker and not in the heap. A receive maximum could not do that: Mosquitto
     * 2.0.11 exceeds it for a session that it restored from disk, and the client then hangs up.
     */
    void received(Mqtt5Publish message);
  }

  /** The broker or its certificate is there but will not do: somebody has to change something. */
  public static final class Denied extends IOException {
    private static final long serialVersionUID = 1;

    Denied(String message, Throwable cause) {
      super(message, cause);
    }
  }

  public Connection(
      Broker broker, ClientTls tls, String clientId, Mqtt5Connect session, Listener listener)
      throws IOException {
    this.broker = broker;
    this.listener = listener;
    greeting = session.extend().simpleAuth(login(broker)).build();
    MqttClientSslConfig ssl =
        broker.tls()
            ? MqttClientSslConfig.builder()
                .trustManagerFactory(tls.trust())
                .keyManagerFactory(tls.keys())
                .handshakeTimeout(30, TimeUnit.SECONDS)
                .build()
            : null;
    client =
        Mqtt5Client.builder()
            .identifier(clientId)
            // Unresolved, so that each attempt asks the name server again.
            .serverAddress(InetSocketAddress.createUnresolved(broker.host(), broker.port()))
            .sslConfig(ssl)
            .executorConfig(
                MqttClientExecutorConfig.builder()
                    .nettyThreads(1)
                    .applicationScheduler(Schedulers.trampoline())
                    .build())
            .addConnectedListener(context -> arrived())
            .addDisconnectedListener(context -> left((Mqtt5ClientDisconnectedContext) context))
            .buildAsync();
  }

  /** Starts connecting, and returns at once. */
  public void open() {
    // Before connecting, as a kept session's messages come at once.
    var unused =
        client
            .toRx()
            .publishes(MqttGlobalPublishFilter.ALL, true)
            .subscribe(listener::received, end -> LOG.debug("mqtt: the session ended", end));
    var unusedToo = client.connect(greeting);
  }

  /**
   * Subscribes at QoS 1. Retained messages come if the subscription is new. In a persistent session
   * the retain flag means that the broker keeps the message; otherwise, that it is an old one.
   */
  public void subscribe(Collection<String> filters) throws IOException {
    Stream<Mqtt5Subscription> subscriptions =
        filters.stream()
            .map(
                filter ->
                    Mqtt5Subscription.builder()
                        .topicFilter(filter)
                        .qos(MqttQos.AT_LEAST_ONCE)
                        .retainAsPublished(!greeting.isCleanStart())
                        .retainHandling(Mqtt5RetainHandling.SEND_IF_SUBSCRIPTION_DOES_NOT_EXIST)
                        .build());
    Mqtt5Subscribe request = Mqtt5Subscribe.builder().addSubscriptions(subscriptions).build();
    String what = "subscribing to " + String.join(", ", filters);
    if (call(what, () -> client.subscribe(request)).getReasonCodes().stream()
        .anyMatch(code -> code.isError())) {
      throw new Denied(denial(what, "not all were granted"), new IOException());
    }
  }

  public void unsubscribe(Collection<String> filters) throws IOException {
    Mqtt5Unsubscribe request =
        Mqtt5Unsubscribe.builder()
            .addTopicFilters(filters.stream().map(MqttTopicFilter::of))
            .build();
    call("unsubscribing from " + String.join(", ", filters), () -> client.unsubscribe(request));
  }

  public void publish(Mqtt5Publish message) throws IOException {
    String what = "publishing to " + message.getTopic();
    Optional<Throwable> error = call(what, () -> client.publish(message)).getError();
    if (error.isPresent()) {
      throw explain(what, error.get());
    }
  }

  /** Returns the size of the largest packet that the broker takes. */
  public int packetLimit() {
    return client
        .getConfig()
        .getConnectionConfig()
        .map(config -> config.getRestrictionsForClient().getSendMaximumPacketSize())
        .orElse(Integer.MAX_VALUE);
  }

  /** Leaves, and has the broker publish the last will if there is one. */
  @Override
  public void close() {
    closed = true;
    client
        .disconnectWith()
        .reasonCode(
            greeting.getWillPublish().isPresent()
                ? Mqtt5DisconnectReasonCode.DISCONNECT_WITH_WILL_MESSAGE
                : Mqtt5DisconnectReasonCode.NORMAL_DISCONNECTION)
        .send()
        .orTimeout(2, TimeUnit.SECONDS)
        .handle((done, notConnected) -> true)
        .join();
  }

  @SuppressWarnings("CollectionUndefinedEquality") // Futures are meant to be equal by identity.
  private <T> T call(String what, Supplier<CompletableFuture<T>> request) throws IOException {
    CompletableFuture<T> answer = new CompletableFuture<>();
    waiting.add(answer);
    try {
      if (!up) {
        throw new IOException("not connected to the broker " + broker);
      }
      var unused =
          request
              .get()
              .handle(
                  (value, failure) ->
                      failure == null
                          ? answer.complete(value)
                          : answer.completeExceptionally(failure));
      return answer.get(PATIENCE.toSeconds(), TimeUnit.SECONDS);
    } catch (ExecutionException e) {
      throw explain(what, requireNonNullElse(e.getCause(), e));
    } catch (TimeoutException e) {
      throw new IOException(broker + " did not acknowledge " + what, e);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while " + what);
    } finally {
      waiting.remove(answer);
    }
  }

  private void arrived() {
    up = true;
    upSince = System.nanoTime();
    listener.connected();
  }

  private void left(Mqtt5ClientDisconnectedContext context) {
    // A connection that ends at once, as between two devices with one id, keeps backing off.
    if (up && System.nanoTime() - upSince > TimeUnit.SECONDS.toNanos(5)) {
      pauseMs = FIRST_PAUSE_MS;
    }
    up = false;
    IOException why = explain("connecting", context.getCause());
    waiting.forEach(
        answer -> answer.completeExceptionally(new IOException("the connection was lost")));
    if (!closed) {
      // At random, so that a fleet does not come back all at once.
      long pause = ThreadLocalRandom.current().nextLong(pauseMs / 2, pauseMs);
      pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
      context
          .getReconnector()
          .reconnect(true)
          .connect(greeting)
          .delay(pause, TimeUnit.MILLISECONDS);
      listener.lost(why);
    }
  }

  private IOException explain(String what, Throwable failure) {
    Throwable root = failure;
    while (root.getCause() != null) {
      root = root.getCause();
    }
    if (ClientTls.isDistrust(failure)) {
      return new Denied(
          "the certificate of "
              + broker
              + " is not trusted ("
              + Failures.reason(root)
              + "). Give its CA (mqtt.ca, or --ca), and use a name that the certificate holds.",
          failure);
    }
    Object answer = failure instanceof Mqtt5MessageException said ? said.getMqttMessage() : failure;
    if (answer instanceof Mqtt5ConnAck ack && !ack.getReasonCode().name().startsWith("SERVER_")) {
      return new Denied(
          broker
              + " refused the login ("
              + words(ack.getReasonCode())
              + "). Check the user, password or client certificate, and that it speaks MQTT 5.",
          failure);
    }
    if (answer instanceof Mqtt5PubAck ack) {
      return new Denied(denial(what, words(ack.getReasonCode())), failure);
    }
    if (answer instanceof Mqtt5SubAck) {
      return new Denied(denial(what, "not granted"), failure);
    }
    String reason =
        answer instanceof Mqtt5Disconnect bye
                && bye.getReasonCode() == Mqtt5DisconnectReasonCode.SESSION_TAKEN_OVER
            ? "another client has the same id. Give each device its own device.id"
            : root instanceof UnknownHostException
                ? "no such host"
                : Failures.reason(root).replaceFirst(": \\S*/\\S+:\\d+$", "");
    return new IOException("no connection to " + broker + ": " + reason, failure);
  }

  private String denial(String what, String reason) {
    return broker + " refused " + what + " (" + reason + "). Check the broker's ACL and limits.";
  }

  private static String words(Enum<?> code) {
    return code.name().toLowerCase(Locale.ROOT).replace('_', ' ');
  }

  private static @Nullable Mqtt5SimpleAuth login(Broker broker) {
    String user = broker.user();
    String password = broker.password();
    if (password == null) {
      return user == null ? null : Mqtt5SimpleAuth.builder().username(user).build();
    }
    var login = Mqtt5SimpleAuth.builder().password(password.getBytes(UTF_8));
    return (user == null ? login : login.username(user)).build();
  }
}
