package dev.wpkg.transport.mqtt;

import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.mqtt5.datatypes.Mqtt5UserProperties;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import java.nio.ByteBuffer;

/**
 * One message of an answer: a whole file or a piece of it. The numbers travel as user properties,
 * so that the payload is the file's own bytes.
 *
 * @param size the length of the whole file
 * @param replies how many replies this answer has before its receipt
 */
public record Part(long offset, long size, long replies) {
  /** Reads a message's properties. One without any is a whole file. */
  public static Part of(Mqtt5Publish message) {
    return new Part(
        number(message, "offset", 0),
        number(message, "size", message.getPayload().map(ByteBuffer::remaining).orElse(0)),
        number(message, "replies", 0));
  }

  public Mqtt5Publish message(String topic, byte[] bytes) {
    return Mqtt5Publish.builder()
        .topic(topic)
        .qos(MqttQos.AT_LEAST_ONCE)
        .payload(bytes)
        .userProperties(
            Mqtt5UserProperties.builder()
                .add("offset", Long.toString(offset))
                .add("size", Long.toString(size))
                .add("replies", Long.toString(replies))
                .build())
        .build();
  }

  private static long number(Mqtt5Publish message, String name, long fallback) {
    return message.getUserProperties().asList().stream()
        .filter(property -> property.getName().toString().equals(name))
        .map(property -> property.getValue().toString())
        .filter(value -> value.matches("\\d{1,18}"))
        .map(Long::parseLong)
        .findFirst()
        .orElse(fallback);
  }
}
