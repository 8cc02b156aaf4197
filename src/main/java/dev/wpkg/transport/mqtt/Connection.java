package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import com.hivemq.client.internal.mqtt.MqttClientConnectionConfig;
import com.hivemq.client.mqtt.MqttClientExecutorConfig;
import com.hivemq.client.mqtt.MqttClientSslConfig;
import com.hivemq.client.mqtt.MqttGlobalPublishFilter;
import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.datatypes.MqttTopicFilter;
import com.hivemq.client.mqtt.mqtt5.Mqtt5AsyncClient;
import com.hivemq.client.mqtt.mqtt5.Mqtt5Client;
import com.hivemq.client.mqtt.mqtt5.Mqtt5ClientConnectionConfig;
import com.hivemq.client.mqtt.mqtt5.exceptions.Mqtt5MessageException;
import com.hivemq.client.mqtt.mqtt5.lifecycle.Mqtt5ClientDisconnectedContext;
import com.hivemq.client.mqtt.mqtt5.message.auth.Mqtt5SimpleAuth;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5Connect;
import com.hivemq.client.mqtt.mqtt5.message.connect.connack.Mqtt5ConnAck;
import com.hivemq.client.mqtt.mqtt5.message.connect.connack.Mqtt5ConnAckReasonCode;
import com.hivemq.client.mqtt.mqtt5.message.disconnect.Mqtt5DisconnectReasonCode;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5WillPublish;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.Mqtt5RetainHandling;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.Mqtt5Subscribe;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.Mqtt5Subscription;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.suback.Mqtt5SubAck;
import com.hivemq.client.mqtt.mqtt5.message.unsubscribe.Mqtt5Unsubscribe;
import dev.wpkg.api.Internal;
import io.reactivex.schedulers.Schedulers;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A connection to a broker that comes back by itself until it is closed. Its calls wait for the
 * broker's acknowledgement, and throw if the connection is down or goes down meanwhile. Nothing is
 * sent again on the next connection: what ended this one would end that too.
 */
public final class Connection implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(Connection.class);
  private static final long FIRST_PAUSE_MS = 250;
  private static final long LONGEST_PAUSE_MS = 30_000;
  private static final Duration PATIENCE = Duration.ofMinutes(10);

  /** What AWS IoT takes in one subscription. */
  private static final int MOST_FILTERS = 8;

  /** How many connections may break off in one message before it is skipped. */
  static final int MOST_BREAKS = 8;

  private final Broker broker;
  private final BrokerErrors errors;
  private final Listener listener;
  private final Mqtt5AsyncClient client;

  /** The calls under way, each with the size of what it sends. */
  private final Map<CompletableFuture<?>, Integer> waiting = new ConcurrentHashMap<>();

  private final AtomicLong made = new AtomicLong();
  private volatile Mqtt5Connect greeting;
  private volatile boolean up;
  private volatile boolean closed;

  // The network thread alone uses these.
  private long pauseMs = FIRST_PAUSE_MS;
  private long upSince;
  private @Nullable PacketScanner scanner;
  private PacketScanner.@Nullable Heading broken;
  private int breaks;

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

    /**
     * Says that one connection after another has broken off in a message. Returns true, once its
     * sender is sure to be told, to have it skipped.
     */
    @Internal
    default boolean skips(String topic, int bytes) {
      return false;
    }
  }

  /** There was no connection, so nothing was sent. */
  static final class Offline extends IOException {
    private static final long serialVersionUID = 1;

    Offline(String message) {
      super(message);
    }
  }

  /** The broker does not take a message of this size. */
  @Internal
  public static final class TooLarge extends IOException {
    private static final long serialVersionUID = 1;

    TooLarge(String message, Throwable cause) {
      super(message, cause);
    }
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
    errors = new BrokerErrors(broker);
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
    subscribe(filters, MqttQos.AT_LEAST_ONCE);
  }

  /** At QoS 0 a broker sends many retained messages at once, where it would queue only some. */
  @Internal
  public void subscribe(Collection<String> filters, MqttQos qos) throws IOException {
    List<String> all = List.copyOf(filters);
    for (int from = 0; from < all.size(); from += MOST_FILTERS) {
      subscribeAtOnce(all.subList(from, Math.min(all.size(), from + MOST_FILTERS)), qos);
    }
  }

  private void subscribeAtOnce(List<String> filters, MqttQos qos) throws IOException {
    Stream<Mqtt5Subscription> subscriptions =
        filters.stream()
            .map(
                filter ->
                    Mqtt5Subscription.builder()
                        .topicFilter(filter)
                        .qos(qos)
                        .retainAsPublished(!greeting.isCleanStart())
                        .retainHandling(Mqtt5RetainHandling.SEND_IF_SUBSCRIPTION_DOES_NOT_EXIST)
                        .build());
    Mqtt5Subscribe request = Mqtt5Subscribe.builder().addSubscriptions(subscriptions).build();
    String what = "subscribing to " + String.join(", ", filters);
    Mqtt5SubAck answer = call(what, 0, () -> client.subscribe(request));
    if (answer.getReasonCodes().stream().anyMatch(code -> code.isError())) {
      throw errors.refusal(what, answer, new IOException());
    }
  }

  public void unsubscribe(Collection<String> filters) throws IOException {
    Mqtt5Unsubscribe request =
        Mqtt5Unsubscribe.builder()
            .addTopicFilters(filters.stream().map(MqttTopicFilter::of))
            .build();
    call("unsubscribing from " + String.join(", ", filters), 0, () -> client.unsubscribe(request));
  }

  /** Publishes, without the retain flag or at QoS 0 if the broker offers no more. */
  public void publish(Mqtt5Publish message) throws IOException {
    String what = "publishing to " + message.getTopic();
    boolean acknowledges =
        limits().map(limits -> limits.getMaximumQos() != MqttQos.AT_MOST_ONCE).orElse(true);
    Mqtt5Publish offered =
        message
            .extend()
            .retain(message.isRetain() && retains())
            .qos(acknowledges ? message.getQos() : MqttQos.AT_MOST_ONCE)
            .build();
    int bytes = message.getPayload().map(ByteBuffer::remaining).orElse(0);
    Optional<Throwable> error = call(what, bytes, () -> client.publish(offered)).getError();
    if (error.isPresent()) {
      throw errors.explain(what, error.get());
    }
  }

  /** Returns the size of the largest packet that the broker takes. */
  public int packetLimit() {
    return limits().map(limits -> limits.getSendMaximumPacketSize()).orElse(Integer.MAX_VALUE);
  }

  /** Tells whether the broker keeps retained messages. */
  @Internal
  public boolean retains() {
    return limits().map(limits -> limits.isRetainAvailable()).orElse(true);
  }

  private Optional<Mqtt5ClientConnectionConfig.RestrictionsForClient> limits() {
    return client
        .getConfig()
        .getConnectionConfig()
        .map(config -> config.getRestrictionsForClient());
  }

  /** Returns the keep-alive that holds, which a broker may have shortened. Zero means none. */
  Duration keepAlive() {
    return Duration.ofSeconds(
        client
            .getConfig()
            .getConnectionConfig()
            .map(config -> config.getKeepAlive())
            .orElse(greeting.getKeepAlive()));
  }

  /** Returns how many connections have been made. */
  long made() {
    return made.get();
  }

  /** Ends the current connection without a word, as it may be dead, so that a new one is made. */
  void renew(String why) {
    client
        .getConfig()
        .getConnectionConfig()
        .map(config -> ((MqttClientConnectionConfig) config).getChannel())
        .ifPresent(
            channel ->
                channel
                    .eventLoop()
                    .execute(() -> channel.pipeline().fireExceptionCaught(new IOException(why))));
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
  private <T> T call(String what, int bytes, Supplier<CompletableFuture<T>> request)
      throws IOException {
    CompletableFuture<T> answer = new CompletableFuture<>();
    waiting.put(answer, bytes);
    try {
      if (!up) {
        throw new Offline("not connected to the broker " + broker);
      }
      var unused =
          request
              .get()
              .handle(
                  (value, failure) ->
                      failure == null
                          ? answer.complete(value)
                          : answer.completeExceptionally(failure));
      return answer.get(PATIENCE.toSeconds() + bytes / 1000, TimeUnit.SECONDS);
    } catch (ExecutionException e) {
      throw errors.explain(what, requireNonNullElse(e.getCause(), e));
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
    MqttClientConnectionConfig config =
        (MqttClientConnectionConfig) client.getConfig().getConnectionConfig().orElseThrow();
    // Only the client's own record, so that it forgets its unacknowledged messages at a loss.
    config.setSessionExpiryInterval(0);
    KeepAlive.install(
        config.getChannel(),
        config.getKeepAlive(),
        () -> waiting.values().stream().mapToInt(bytes -> bytes).max().orElse(0));
    scanner =
        PacketScanner.install(
            config.getChannel(),
            message ->
                breaks >= MOST_BREAKS
                    && message.equals(broken)
                    && listener.skips(message.topic(), message.length()));
    made.incrementAndGet();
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
    countBreak();
    Throwable cause = context.getCause();
    boolean eased =
        cause instanceof Mqtt5MessageException said
            && said.getMqttMessage() instanceof Mqtt5ConnAck ack
            && easeWill(ack.getReasonCode());
    IOException why = errors.explain("connecting", cause);
    int largest = waiting.values().stream().mapToInt(bytes -> bytes).max().orElse(0);
    waiting.forEach(
        (answer, bytes) ->
            answer.completeExceptionally(
                why instanceof TooLarge && bytes == largest
                    ? cause
                    : new IOException("the connection was lost")));
    if (!closed) {
      // At random, so that a fleet does not come back all at once.
      long pause = ThreadLocalRandom.current().nextLong(pauseMs / 2, pauseMs);
      pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
      context
          .getReconnector()
          .reconnect(true)
          .connect(greeting)
          .delay(pause, TimeUnit.MILLISECONDS);
      if (!eased) {
        listener.lost(why);
      }
    }
  }

  private void countBreak() {
    if (scanner != null) {
      scanner
          .unfinished()
          .ifPresent(
              message -> {
                breaks = message.equals(broken) ? breaks + 1 : 1;
                broken = message;
              });
      scanner = null;
    }
  }

  /** Takes from the last will what the broker has refused, and tells whether that changed it. */
  private boolean easeWill(Mqtt5ConnAckReasonCode refusal) {
    Mqtt5WillPublish will = greeting.getWillPublish().orElse(null);
    if (will == null) {
      return false;
    }
    Mqtt5WillPublish eased =
        switch (refusal) {
          case RETAIN_NOT_SUPPORTED -> will.extendAsWill().retain(false).build();
          case QOS_NOT_SUPPORTED -> will.extendAsWill().qos(MqttQos.AT_MOST_ONCE).build();
          case PACKET_TOO_LARGE -> null;
          default -> will;
        };
    greeting = greeting.extend().willPublish(eased).build();
    return !will.equals(eased);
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
