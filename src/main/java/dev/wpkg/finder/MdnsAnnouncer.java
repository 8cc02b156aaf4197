package dev.wpkg.finder;

import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.transport.Health;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import javax.jmdns.ServiceInfo;

/** Announces {@code _wpkg._tcp} on each network, following addresses as they come and go. */
final class MdnsAnnouncer {
  static final String TYPE = "_wpkg._tcp.local.";

  private static final String NAME = "mdns";
  private static final Duration RECHECK = Duration.ofSeconds(5);
  private static final Duration GOODBYE = Duration.ofSeconds(2);

  private final DeviceDescription description;
  private final Supplier<List<Subnet>> served;
  private final Health health;
  private final Chores chores = new Chores(NAME);
  private final Map<Subnet, LocalMdns> responders = new ConcurrentHashMap<>();
  private Map<String, Integer> announcedPorts = Map.of();

  MdnsAnnouncer(DeviceDescription description, Supplier<List<Subnet>> served, Health health) {
    this.description = description;
    this.served = served;
    this.health = health;
  }

  void start() {
    health.report(NAME, Health.State.WAITING, "starting");
    // The listeners, whose ports it announces, start at the same time.
    chores.after(Duration.ofSeconds(1), this::update);
    chores.every(RECHECK, this::update);
  }

  void stop() {
    chores.stop();
    withdraw(Set.copyOf(responders.keySet()));
  }

  private void update() {
    Map<String, Integer> ports = description.ports();
    List<Subnet> wanted = served.get().stream().filter(Subnet::shared).toList();
    withdraw(
        responders.keySet().stream()
            .filter(subnet -> !wanted.contains(subnet) || !ports.equals(announcedPorts))
            .collect(Collectors.toSet()));
    announcedPorts = ports;
    if (wanted.isEmpty() || ports.isEmpty()) {
      health.report(
          NAME,
          Health.State.WAITING,
          wanted.isEmpty() ? "no network is up" : "none of SSH, HTTP and FTP is listening");
      return;
    }
    List<String> problems = new ArrayList<>();
    for (Subnet subnet : wanted) {
      try {
        if (!responders.containsKey(subnet)) {
          announce(subnet, ports);
        }
      } catch (IOException e) {
        withdraw(Set.of(subnet));
        problems.add(subnet.interfaceName() + ": " + Failures.reason(e));
      }
    }
    if (problems.isEmpty()) {
      health.report(
          NAME,
          Health.State.UP,
          "_wpkg._tcp on "
              + wanted.stream()
                  .map(Subnet::interfaceName)
                  .distinct()
                  .collect(Collectors.joining(", ")));
    } else {
      health.report(
          NAME,
          Health.State.FAILED,
          String.join("; ", problems) + ". Free UDP port 5353, or set finder.mdns=false.");
    }
  }

  private void announce(Subnet subnet, Map<String, Integer> ports) throws IOException {
    // A label holds 63 bytes. The suffix keeps the name apart from the one that Avahi claims.
    String label = description.id().replaceAll("[^A-Za-z0-9-]", "-");
    label = label.substring(0, Math.min(label.length(), 50));
    LocalMdns responder = new LocalMdns(subnet, label + "-wpkg");
    responders.put(subnet, responder);
    Map<String, String> text = new LinkedHashMap<>();
    text.put("id", description.id());
    text.put("version", description.version());
    ports.forEach((scheme, port) -> text.put(scheme, port.toString()));
    responder.registerService(
        ServiceInfo.create(TYPE, label, ports.values().iterator().next(), 0, 0, text));
  }

  /** JmDNS repeats its goodbye for several seconds. The first one is enough to wait for. */
  private void withdraw(Set<Subnet> subnets) {
    CompletableFuture<?>[] closings =
        subnets.stream()
            .flatMap(subnet -> Stream.ofNullable(responders.remove(subnet)))
            .map(
                responder ->
                    CompletableFuture.runAsync(
                        responder::close, work -> Threads.start("mdns-goodbye", work)))
            .toArray(CompletableFuture<?>[]::new);
    CompletableFuture.allOf(closings)
        .exceptionally(networkIsGone -> null)
        .completeOnTimeout(null, GOODBYE.toMillis(), TimeUnit.MILLISECONDS)
        .join();
  }
}
