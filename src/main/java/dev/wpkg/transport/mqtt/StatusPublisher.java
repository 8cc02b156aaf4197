package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import dev.wpkg.job.Device;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Overview;
import java.io.IOException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps the device's sequences and last job at the broker. They are not part of its presence, since
 * the last will would replace them with those from the start of the connection.
 */
final class StatusPublisher {
  private static final Logger LOG = LoggerFactory.getLogger(StatusPublisher.class);

  /** A broker may hang up over a topic that its rules lack, which must not go on for ever. */
  private static final int MOST_TRIES = 3;

  private final Device device;
  private final Connection connection;
  private final String topic;
  private int triesLeft = MOST_TRIES;

  StatusPublisher(Device device, Connection connection, Topics topics) {
    this.device = device;
    this.connection = connection;
    topic = topics.status(device.facts().id());
  }

  /** Only the session's chores call this. Without {@code mqtt.status} it does nothing. */
  void publish(boolean afterJob) {
    if (afterJob) {
      triesLeft = MOST_TRIES;
    }
    if (triesLeft == 0 || !device.settings().get(MqttSettings.STATUS)) {
      return;
    }
    try {
      Json status =
          new Json()
              .put("sequences", Overview.sequences(device))
              .put("lastJob", Overview.lastJob(device));
      connection.publish(
          Mqtt5Publish.builder()
              .topic(topic)
              .qos(MqttQos.AT_LEAST_ONCE)
              .retain(true)
              .payload(status.toString().getBytes(UTF_8))
              .build());
      triesLeft = MOST_TRIES;
    } catch (Connection.Offline e) {
      LOG.debug("the next connection publishes the status", e);
    } catch (IOException e) {
      triesLeft--;
      LOG.debug("cannot publish the status", e);
    }
  }
}
