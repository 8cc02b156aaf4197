package dev.wpkg.transport.mqtt;

import com.hivemq.client.mqtt.exceptions.MqttEncodeException;
import com.hivemq.client.mqtt.mqtt5.exceptions.Mqtt5MessageException;
import com.hivemq.client.mqtt.mqtt5.message.connect.connack.Mqtt5ConnAck;
import com.hivemq.client.mqtt.mqtt5.message.connect.connack.Mqtt5ConnAckReasonCode;
import com.hivemq.client.mqtt.mqtt5.message.disconnect.Mqtt5Disconnect;
import com.hivemq.client.mqtt.mqtt5.message.disconnect.Mqtt5DisconnectReasonCode;
import com.hivemq.client.mqtt.mqtt5.message.publish.puback.Mqtt5PubAck;
import com.hivemq.client.mqtt.mqtt5.message.publish.puback.Mqtt5PubAckReasonCode;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.suback.Mqtt5SubAck;
import com.hivemq.client.mqtt.mqtt5.message.subscribe.suback.Mqtt5SubAckReasonCode;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.WebClient;
import dev.wpkg.transport.mqtt.Connection.Denied;
import dev.wpkg.transport.mqtt.Connection.TooLarge;
import java.io.IOException;
import java.net.UnknownHostException;
import java.util.Locale;

/** Turns the MQTT client's failures and a broker's reason codes into errors that name a remedy. */
final class BrokerErrors {
  private final Broker broker;

  BrokerErrors(Broker broker) {
    this.broker = broker;
  }

  /** {@code what} is the attempt, such as "connecting". */
  IOException explain(String what, Throwable failure) {
    Throwable root = failure;
    while (root.getCause() != null) {
      root = root.getCause();
    }
    if (WebClient.isDistrust(failure)) {
      return new Denied(
          "the certificate of "
              + broker
              + " is not trusted ("
              + Failures.reason(root)
              + "). Give its CA (mqtt.ca, or --ca), and use a name that the certificate holds.",
          failure);
    }
    Object answer = failure instanceof Mqtt5MessageException said ? said.getMqttMessage() : failure;
    if (answer instanceof Mqtt5ConnAck ack) {
      return refusal(ack.getReasonCode(), failure);
    }
    if (root instanceof MqttEncodeException
        || (answer instanceof Mqtt5PubAck ack
            && ack.getReasonCode() == Mqtt5PubAckReasonCode.IMPLEMENTATION_SPECIFIC_ERROR)
        || (answer instanceof Mqtt5Disconnect bye
            && bye.getReasonCode() == Mqtt5DisconnectReasonCode.PACKET_TOO_LARGE)) {
      return new TooLarge(denial(what, "too large"), failure);
    }
    if (answer instanceof Mqtt5PubAck ack) {
      String denial = denial(what, words(ack.getReasonCode()));
      return ack.getReasonCode() == Mqtt5PubAckReasonCode.QUOTA_EXCEEDED
          ? new IOException(denial, failure)
          : new Denied(denial, failure);
    }
    if (answer instanceof Mqtt5SubAck ack) {
      return refusal(what, ack, failure);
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

  private IOException refusal(Mqtt5ConnAckReasonCode code, Throwable failure) {
    String refused = broker + " refused the login (" + words(code) + "). ";
    return switch (code) {
      case SERVER_BUSY,
          SERVER_UNAVAILABLE,
          SERVER_MOVED,
          QUOTA_EXCEEDED,
          CONNECTION_RATE_EXCEEDED ->
          new IOException("no connection to " + broker + ": " + words(code), failure);
      case NOT_AUTHORIZED,
          BAD_USER_NAME_OR_PASSWORD,
          BAD_AUTHENTICATION_METHOD,
          UNSPECIFIED_ERROR,
          UNSUPPORTED_PROTOCOL_VERSION ->
          new Denied(
              refused
                  + "Check the user, password or client certificate, and that it speaks MQTT 5.",
              failure);
      default -> new Denied(refused + "Check the broker's limits, and see its log.", failure);
    };
  }

  /** A quota may free up, as when other devices of a rollout have answered. */
  IOException refusal(String what, Mqtt5SubAck answer, Throwable failure) {
    return answer.getReasonCodes().contains(Mqtt5SubAckReasonCode.QUOTA_EXCEEDED)
        ? new IOException(denial(what, "quota exceeded"), failure)
        : new Denied(denial(what, "not granted"), failure);
  }

  private String denial(String what, String reason) {
    return broker + " refused " + what + " (" + reason + "). Check the broker's ACL and limits.";
  }

  private static String words(Enum<?> code) {
    return code.name().toLowerCase(Locale.ROOT).replace('_', ' ');
  }
}
