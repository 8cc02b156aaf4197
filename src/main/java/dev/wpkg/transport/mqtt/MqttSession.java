package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5Connect;
import com.hivemq.client.mqtt.mqtt5.message.connect.Mqtt5ConnectRestrictions;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Device;
import dev.wpkg.job.Events;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.Marks;
import dev.wpkg.job.Parcel;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Units;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The device's persistent session: its subscriptions, its presence, and the answers it publishes.
 */
final class MqttSession implements Connection.Listener {
  private static final Logger LOG = LoggerFactory.getLogger(MqttSession.class);

  /** The broker keeps subscriptions but does not list them, so the journal has to. */
  private static final String SUBSCRIBED = "mqtt-subscription";

  /** Bounds the heap that messages take. A package between the two limits still gets a receipt. */
  private static final int PACKET_LIMIT = 2 * Topics.INLINE_LIMIT;

  private static final Duration RETRY = Duration.ofSeconds(10);

  /** How often a message is tried before it gets a receipt that says why it was not stored. */
  private static final int MOST_TRIES = 6;

  private final Device device;
  private final Health health;
  private final Broker broker;
  private final Topics topics;
  private final List<String> groups;
  private final List<String> inboxes;
  private final Chores chores = new Chores("mqtt");
  private final PendingDownloads downloads;
  private final MqttRequestHandler requests;
  private final Connection connection;
  private final AnswerPublisher answers;
  private final MqttJobControl control;
  private final StatusPublisher status;
  private final AtomicBoolean statusDue = new AtomicBoolean();
  private final Events.Subscription jobEvents;

  /** Counts connections and losses, so that work for an earlier connection can tell it is stale. */
  private final AtomicLong changes = new AtomicLong();

  private volatile boolean stopped;

  MqttSession(Station station, Broker address) throws IOException {
    Settings settings = station.settings();
    device = station.device();
    health = station.health();
    broker =
        address.orLogin(
            settings.get(MqttSettings.USER).orElse(null),
            settings.get(MqttSettings.PASSWORD).orElse(null));
    topics = new Topics(broker.prefix());
    groups = settings.get(MqttSettings.GROUPS);
    inboxes =
        Stream.concat(
                Stream.of(topics.in(device.facts().id())), groups.stream().map(topics::groupIn))
            .distinct()
            .toList();
    downloads =
        new PendingDownloads(device, new ClientTls(file(MqttSettings.DOWNLOAD_CA), null, null));
    ClientTls tls =
        new ClientTls(
            file(MqttSettings.CA), file(MqttSettings.CERTIFICATE), file(MqttSettings.KEY));
    if (!broker.tls() && (tls.ca() != null || tls.certificate() != null)) {
      throw new IOException(
          "mqtt.ca or mqtt.certificate is set, but mqtt.url is not encrypted. Start it with mqtts://.");
    }
    Mqtt5Connect greeting =
        Mqtt5Connect.builder()
            .cleanStart(false)
            .sessionExpiryInterval(
                Math.max(1, settings.get(MqttSettings.SESSION_EXPIRY).toSeconds()))
            .keepAlive(
                (int)
                    Math.max(
                        5, Math.min(65_535, settings.get(MqttSettings.KEEP_ALIVE).toSeconds())))
            .willPublish(presence(false, true))
            .restrictions(
                Mqtt5ConnectRestrictions.builder()
                    .maximumPacketSize(PACKET_LIMIT)
                    .sendTopicAliasMaximum(0)
                    .build())
            .build();
    String clientId = settings.get(MqttSettings.CLIENT_ID).orElse("wpkg-" + device.facts().id());
    connection = new Connection(broker, tls, clientId, greeting, this);
    answers = new AnswerPublisher(connection, topics, device.facts().id());
    control = new MqttJobControl(device, connection, answers, chores);
    requests =
        new MqttRequestHandler(device, downloads, answers, control, chores, broker.toString());
    status = new StatusPublisher(device, connection, topics);
    jobEvents = device.events().subscribe(this::notice);
  }

  void start() throws IOException {
    health.report(MqttTransport.NAME, Health.State.WAITING, "connecting to " + broker);
    downloads.resume();
    connection.open();
  }

  void stop() {
    stopped = true;
    jobEvents.close();
    connection.close();
    downloads.stop();
    chores.stop();
  }

  @Override
  public void connected() {
    long change = changes.incrementAndGet();
    chores.soon(() -> announce(change));
  }

  @Override
  public void lost(IOException why) {
    changes.incrementAndGet();
    chores.soon(() -> report(why));
  }

  @Override
  public void received(Mqtt5Publish message) {
    String topic = message.getTopic().toString();
    Optional<String> tail = tail(topic);
    for (int tries = 1; !stopped; tries++) {
      Optional<Rejection> failure = Optional.empty();
      try {
        if (tail.isPresent()) {
          requests.take(topic, tail.get(), message.getPayloadAsBytes(), message.isRetain());
        }
        message.acknowledge();
        return;
      } catch (IOException | UncheckedIOException | UsageException e) {
        LOG.error("mqtt: cannot store {}: {}", topic, Failures.reason(e));
        if (tries >= MOST_TRIES) {
          failure =
              Optional.of(
                  new Rejection(
                      "io-error",
                      "the device could not store it: "
                          + Failures.reason(e)
                          + ". Run `wpkg doctor` there, and send it again."));
        }
      } catch (RuntimeException e) {
        LOG.error("mqtt: internal error in {}", topic, e);
        failure =
            Optional.of(
                new Rejection(
                    "internal-error",
                    "wpkg met an error of its own ("
                        + e.getClass().getSimpleName()
                        + "). Report it with the daemon's log."));
      }
      // It would fail again, also after a restart, and hold up every message behind it.
      if (failure.isPresent() && reject(topic, failure.get())) {
        message.acknowledge();
        return;
      }
      try {
        Threads.sleep(pauseAfter(tries));
      } catch (InterruptedIOException e) {
        return;
      }
    }
  }

  @Override
  public boolean skips(String topic, int bytes) {
    return reject(
        topic,
        new Rejection(
            "too-large",
            "the device's connection broke %d times before all %s of it had come. Put it on a web server, and send it with --url: a download resumes."
                .formatted(Connection.MOST_BREAKS, Units.size(bytes))));
  }

  void deliver(Parcel parcel) throws IOException {
    answers.deliver(parcel);
  }

  private void notice(JobEvent event) {
    control.notice(event);
    if (event instanceof JobEvent.Finished && !statusDue.getAndSet(true)) {
      chores.soon(
          () -> {
            statusDue.set(false);
            status.publish(true);
          });
    }
  }

  /**
   * No ping goes out between the tries, so they all fit in the half keep-alive that a broker allows
   * beyond a ping that is due. Otherwise the broker would hang up before the acknowledgement, and
   * send the message again for ever.
   */
  private Duration pauseAfter(int tries) {
    Duration share = connection.keepAlive().dividedBy(2L * MOST_TRIES);
    return tries < MOST_TRIES && !share.isZero() && share.compareTo(RETRY) < 0 ? share : RETRY;
  }

  /** Answers a message that cannot be taken, and tells whether its receipt is durable. */
  private boolean reject(String topic, Rejection why) {
    try {
      Optional<String> tail = tail(topic);
      if (tail.isPresent()) {
        requests.reject(tail.get(), why);
      }
      return true;
    } catch (IOException | RuntimeException e) {
      LOG.error("mqtt: cannot answer {}, and will try again: {}", topic, Failures.reason(e));
      return false;
    }
  }

  /**
   * Returns what follows the inbox. The broker may still hold messages for a group that was left.
   */
  private Optional<String> tail(String topic) {
    return inboxes.stream()
        .filter(topic::startsWith)
        .findFirst()
        .map(inbox -> topic.substring(inbox.length()));
  }

  /** Subscribes first, so that whoever sees the device online can reach it. */
  private void announce(long change) {
    if (change != changes.get()) {
      return;
    }
    try {
      subscribe();
      try {
        connection.publish(presence(true, true));
      } catch (Connection.TooLarge e) {
        connection.publish(presence(true, false));
      }
      control.connected();
      status.publish(false);
      health.report(
          MqttTransport.NAME,
          Health.State.UP,
          "connected to "
              + broker
              + ", taking "
              + inboxes.stream().map(inbox -> inbox + "#").collect(Collectors.joining(", ")));
    } catch (IOException e) {
      report(e);
      chores.after(RETRY, () -> announce(change));
    }
    device.dispatcher().wake(MqttTransport.NAME);
  }

  private void subscribe() throws IOException {
    Marks marks = device.marks();
    List<String> wanted = inboxes.stream().map(inbox -> inbox + "#").toList();
    List<String> known = marks.names(SUBSCRIBED);
    for (String filter : wanted) {
      if (!known.contains(filter)) {
        marks.put(SUBSCRIBED, filter, "");
      }
    }
    connection.subscribe(wanted);
    for (String filter : known) {
      if (!wanted.contains(filter)) {
        connection.unsubscribe(List.of(filter));
        marks.remove(SUBSCRIBED, filter);
      }
    }
  }

  private void report(IOException trouble) {
    if (!stopped) {
      health.report(
          MqttTransport.NAME,
          trouble instanceof Connection.Denied ? Health.State.FAILED : Health.State.WAITING,
          Failures.reason(trouble));
    }
  }

  private Mqtt5Publish presence(boolean online, boolean withFacts) {
    Json presence =
        new Json()
            .put("format", 1)
            .put("device", device.facts().id())
            .put("online", online)
            .put("version", MqttSession.class.getPackage().getImplementationVersion())
            .put("groups", groups)
            .put("ask", true)
            .put("facts", withFacts ? device.facts().all() : new Json())
            .put("identity", withFacts ? device.identity() : null);
    return Mqtt5Publish.builder()
        .topic(topics.presence(device.facts().id()))
        .qos(MqttQos.AT_LEAST_ONCE)
        .retain(true)
        .payload(presence.toString().getBytes(UTF_8))
        .build();
  }

  private @Nullable Path file(Setting<Optional<Path>> setting) {
    return device.settings().get(setting).map(device.home().etc()::resolve).orElse(null);
  }
}
