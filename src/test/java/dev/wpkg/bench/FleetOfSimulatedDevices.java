package dev.wpkg.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.mqtt5.Mqtt5AsyncClient;
import com.hivemq.client.mqtt.mqtt5.Mqtt5Client;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.text.Json;
import dev.wpkg.transport.mqtt.Part;
import dev.wpkg.transport.mqtt.Topics;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * Simulated devices: each has its own connection, session and presence, and answers a request with
 * a reply and a receipt. None unpacks or runs anything.
 */
final class FleetOfSimulatedDevices implements AutoCloseable {
  private final Topics topics = new Topics("wpkg");
  private final Map<String, Mqtt5AsyncClient> clients = new LinkedHashMap<>();
  private final AtomicInteger requests = new AtomicInteger();

  FleetOfSimulatedDevices(int port, int count) {
    for (int n = 0; n < count; n++) {
      String id = "simulated-" + n;
      Mqtt5AsyncClient client =
          Mqtt5Client.builder()
              .identifier(id)
              .serverHost("127.0.0.1")
              .serverPort(port)
              .buildAsync();
      clients.put(id, client);
      client.connectWith().cleanStart(false).sessionExpiryInterval(3600).send().join();
      client
          .subscribeWith()
          .topicFilter(topics.in(id) + "#")
          .qos(MqttQos.AT_LEAST_ONCE)
          .callback(request -> answer(id, client, request))
          .send()
          .join();
      byte[] presence = new Json().put("device", id).put("online", true).toString().getBytes(UTF_8);
      client
          .publishWith()
          .topic(topics.presence(id))
          .qos(MqttQos.AT_LEAST_ONCE)
          .retain(true)
          .payload(presence)
          .send()
          .join();
    }
  }

  Set<String> ids() {
    return clients.keySet();
  }

  int requests() {
    return requests.get();
  }

  @Override
  public void close() {
    clients.values().forEach(client -> client.disconnect().join());
  }

  private void answer(String id, Mqtt5AsyncClient client, Mqtt5Publish request) {
    String out = topics.out(id, request.getTopic().getLevels().get(4));
    Instant now = Instant.now();
    Receipt receipt =
        new Receipt(
            "job-" + requests.incrementAndGet(),
            id,
            "job.wpk",
            null,
            "mqtt",
            null,
            Status.SUCCEEDED,
            0,
            null,
            List.of("job.txt"),
            now,
            now,
            false,
            "",
            List.of(),
            List.of(),
            0,
            List.of());
    var unused =
        client
            .publish(whole(out + "job.txt", "Linux\n".getBytes(UTF_8)))
            .thenCompose(
                sent -> client.publish(whole(out + "job" + Receipt.SUFFIX, receipt.toBytes())));
  }

  private static Mqtt5Publish whole(String topic, byte[] bytes) {
    return new Part(0, bytes.length, 1).message(topic, bytes);
  }
}
