package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.hivemq.client.mqtt.datatypes.MqttQos;
import com.hivemq.client.mqtt.mqtt5.message.publish.Mqtt5Publish;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Publishes answers in pieces that the broker takes and the link carries. After a lost connection
 * an answer goes on from the last piece that was acknowledged.
 */
final class AnswerPublisher {
  private static final int LARGEST_PIECE = 256 << 10;
  private static final int SMALLEST_PIECE = 64;
  private static final int SMALLEST_AFTER_LOSS = 4 << 10;

  /** What a packet holds besides its topic and payload. */
  private static final int OVERHEAD = 128;

  private static final int SUCCESSES_TO_GROW = 8;
  private static final int MOST_RESUMED = 256;

  private final Connection connection;
  private final Topics topics;
  private final String device;

  /** For each unfinished delivery, how much of each file is out, by {@link Inquiry#tag}. */
  private final Map<Long, Map<String, Long>> published = new LinkedHashMap<>();

  private int brokerTakes = LARGEST_PIECE;
  private int linkCarries = LARGEST_PIECE;
  private int successes;

  AnswerPublisher(Connection connection, Topics topics, String device) {
    this.connection = connection;
    this.topics = topics;
    this.device = device;
  }

  /** Publishes a parcel for {@code mqtt:///KEY}, and returns once the broker has all of it. */
  void deliver(Parcel parcel) throws IOException {
    String key = parcel.address().path().replaceAll("^/|/$", "");
    if (!parcel.address().host().isEmpty() || !Topics.isKey(key)) {
      throw new Undeliverable(
          "replies go to the device's own broker only. Write the address as mqtt:///KEY.");
    }
    Map<String, Long> out = progress(parcel.delivery().number());
    for (Path file : parcel.files()) {
      String topic = topics.out(device, key) + Topics.escape(Folders.name(file));
      String tag = Inquiry.tag(Folders.name(file));
      try (RandomAccessFile content = new RandomAccessFile(file.toFile(), "r")) {
        long size = content.length();
        while (out.getOrDefault(tag, -1L) < size) {
          long offset = out.getOrDefault(tag, 0L);
          byte[] piece = new byte[(int) Math.min(size - offset, pieceSize(topic))];
          content.seek(offset);
          content.readFully(piece);
          if (publish(new Part(offset, size, parcel.replies().size()), topic, piece)) {
            out.put(tag, offset + piece.length);
          }
        }
      }
    }
    forget(parcel.delivery().number());
  }

  /** Has a delivery's next attempt leave out what its receiver has. */
  synchronized void resume(long delivery, Map<String, Long> have) {
    forget(delivery);
    progress(delivery).putAll(have);
  }

  /** Tells a sender about its request, on {@link Inquiry#UNKNOWN} or {@link Inquiry#STATE}. */
  void tell(String key, String subject, String text) throws IOException {
    connection.publish(
        Mqtt5Publish.builder()
            .topic(topics.out(device, key) + subject)
            .qos(MqttQos.AT_LEAST_ONCE)
            .payload(text.getBytes(UTF_8))
            .build());
  }

  /** Returns false if the piece has to be smaller. */
  private boolean publish(Part part, String topic, byte[] piece) throws IOException {
    try {
      connection.publish(part.message(topic, piece));
    } catch (Connection.TooLarge e) {
      if (piece.length <= SMALLEST_PIECE) {
        throw e;
      }
      refused(piece.length);
      return false;
    } catch (Connection.Denied | Connection.Offline e) {
      throw e;
    } catch (IOException e) {
      lost(piece.length);
      throw e;
    }
    arrived();
    return true;
  }

  private synchronized int pieceSize(String topic) {
    int fits = connection.packetLimit() - topic.getBytes(UTF_8).length - OVERHEAD;
    return Math.max(SMALLEST_PIECE, Math.min(fits, Math.min(brokerTakes, linkCarries)));
  }

  private synchronized void refused(int bytes) {
    brokerTakes = Math.min(brokerTakes, Integer.highestOneBit(bytes - 1));
  }

  private synchronized void lost(int bytes) {
    successes = 0;
    if (bytes > SMALLEST_AFTER_LOSS) {
      linkCarries = Math.max(SMALLEST_AFTER_LOSS, bytes / 4);
    }
  }

  private synchronized void arrived() {
    if (++successes % SUCCESSES_TO_GROW == 0) {
      linkCarries = Math.min(LARGEST_PIECE, 2 * linkCarries);
    }
  }

  private synchronized Map<String, Long> progress(long delivery) {
    if (published.size() >= MOST_RESUMED && !published.containsKey(delivery)) {
      forget(published.keySet().iterator().next());
    }
    return published.computeIfAbsent(delivery, first -> new ConcurrentHashMap<>());
  }

  private synchronized void forget(long delivery) {
    published.remove(delivery);
  }
}
