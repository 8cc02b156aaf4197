package dev.wpkg.fleet;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Excerpt;
import dev.wpkg.job.Problem;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import dev.wpkg.transport.mqtt.Broker;
import dev.wpkg.transport.mqtt.Connection;
import dev.wpkg.transport.mqtt.Topics;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** Finds out how devices stand: from each device itself, or from its broker. It runs no job. */
@Internal
public final class Survey {
  /** Above this many devices, one wildcard is cheaper than a subscription for each. */
  private static final int MOST_NAMED = 32;

  private static final Duration LONGEST_WAIT = Duration.ofSeconds(30);

  private final Options options;
  private final Consumer<String> notices;

  public Survey(Options options, Consumer<String> notices) {
    this.options = options;
    this.notices = notices;
  }

  public static boolean isBroker(String inventory) {
    return inventory.matches("(?is)mqtts?://.*");
  }

  /** Returns every device whose presence the broker at this URL has, or throws if there is none. */
  public List<DeviceStatus> ofBroker(String url) throws IOException {
    String base = url.replaceFirst("/+$", "") + "/";
    Broker broker;
    try {
      broker = Target.parse(base + "any").broker(options);
    } catch (IllegalArgumentException e) {
      throw new UsageException(
          "expected a broker such as mqtts://HOST[:PORT][/PREFIX] as the inventory.", e);
    }
    BrokerPresence presence = BrokerPresence.read(broker, List.of("+"), options);
    List<Target> targets = new ArrayList<>();
    for (String id : presence.devices()) {
      try {
        targets.add(Target.parse(base + Topics.level(id)));
      } catch (IllegalArgumentException e) {
        notices.accept(Printable.line("left out " + Excerpt.of(id) + ", which is no device's id"));
      }
    }
    if (targets.isEmpty()) {
      throw new UsageException(
          "%s knows no device under the prefix %s. Check the prefix, and that you may read %2$s/devices/+/presence."
              .formatted(broker, broker.prefix()));
    }
    return Target.distinct(targets).stream()
        .map(target -> presence.statusOf(target, true))
        .toList();
  }

  /** Returns the status of each target, in their order. */
  public List<DeviceStatus> of(List<Target> targets) {
    Map<Target, CompletableFuture<DeviceStatus>> found = new LinkedHashMap<>();
    Map<String, LoginCarrier> carriers = new HashMap<>();
    Map<Broker, List<Target>> behindBrokers = new LinkedHashMap<>();
    ExecutorService threads =
        Executors.newFixedThreadPool(options.parallel(), Threads.named("device"));
    try {
      for (Target target : targets) {
        CompletableFuture<DeviceStatus> status = new CompletableFuture<>();
        found.put(target, status);
        if (target.transport().equals("mqtt")) {
          behindBrokers
              .computeIfAbsent(target.broker(options), first -> new ArrayList<>())
              .add(target);
        } else {
          LoginCarrier carrier =
              carriers.computeIfAbsent(
                  target.address().scheme(), same -> LoginCarrier.to(target, options));
          threads.execute(() -> ask(carrier, target, status));
        }
      }
      behindBrokers.forEach(
          (broker, members) ->
              askBroker(broker, members)
                  .forEach(status -> requireNonNull(found.get(status.target())).complete(status)));
      return found.values().stream().map(CompletableFuture::join).toList();
    } finally {
      threads.shutdownNow();
    }
  }

  private void ask(LoginCarrier carrier, Target target, CompletableFuture<DeviceStatus> status) {
    DeviceContact contact = new DeviceContact(target, options, notices);
    Duration patience = Collections.min(List.of(options.deadline(), LONGEST_WAIT));
    DeviceStatus silent =
        DeviceStatus.without(
            target,
            Result.UNREACHABLE,
            new Problem("deadline", "no answer within " + Units.duration(patience) + "."));
    var unused =
        status
            .completeOnTimeout(silent, patience.toMillis(), TimeUnit.MILLISECONDS)
            .thenAccept(
                ended -> {
                  if (ended.equals(silent)) {
                    contact.end();
                    contact.hangUp();
                  }
                });
    try {
      status.complete(
          carrier
              .status(contact)
              .map(json -> DeviceStatus.of(target, true, Json.parseBounded(json)))
              .orElseGet(
                  () ->
                      DeviceStatus.without(
                          target,
                          DeviceStatus.ONLINE,
                          new Problem(
                              "no-status",
                              "it does not tell its status this way. Upgrade its daemon, or ask by HTTP or MQTT."))));
    } catch (IOException e) {
      status.complete(DeviceStatus.without(target, Result.UNREACHABLE, contact.explain(e)));
    } catch (RuntimeException e) {
      status.complete(
          DeviceStatus.without(
              target,
              Result.UNREACHABLE,
              contact.explain(PushFailure.strange("an answer that is no status"))));
    }
  }

  private List<DeviceStatus> askBroker(Broker broker, List<Target> members) {
    try {
      BrokerPresence presence =
          BrokerPresence.read(
              broker,
              members.size() > MOST_NAMED
                  ? List.of("+")
                  : members.stream().map(Target::device).toList(),
              options);
      return members.stream().map(target -> presence.statusOf(target, false)).toList();
    } catch (IOException e) {
      IOException why =
          e instanceof Connection.Denied
              ? new PushFailure("broker-refused", Failures.reason(e))
              : e;
      return members.stream()
          .map(
              target ->
                  DeviceStatus.without(
                      target,
                      Result.UNREACHABLE,
                      new DeviceContact(target, options, notices).explain(why)))
          .toList();
    }
  }
}
