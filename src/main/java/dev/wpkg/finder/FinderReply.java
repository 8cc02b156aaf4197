package dev.wpkg.finder;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.ByteArrayOutputStream;
import java.net.URLDecoder;
import java.net.URLEncoder;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.Map;
import java.util.Optional;

/**
 * What a device says of itself. Anyone on the network can send one, so nothing in it is trusted.
 *
 * <pre>
 * request  62 66 62 66
 * reply    66 62 66 62, then for each field: its id, its length, its bytes
 * </pre>
 */
final class FinderReply {
  private static final int REPLY = 0x66626662;
  private static final int REQUEST = 0x62666266;
  private static final int LONGEST_FIELD = 255;

  private final Map<Field, byte[]> fields = new EnumMap<>(Field.class);

  /** All but the IP address and the MAC are ASCII. */
  enum Field {
    PRODUCT(1),
    REVISION(2),
    SERIAL(3),
    IP_ADDRESS(4),
    MAC(5),
    BLUETOOTH(6),
    ADDRESSES(7),
    HOST_NAME(8),
    DESCRIPTION(9),
    VERSION(10);

    private final int id;

    Field(int id) {
      this.id = id;
    }
  }

  static byte[] request() {
    return ByteBuffer.allocate(4).putInt(REQUEST).array();
  }

  /** Returns empty for what is no whole reply. Fields of other ids are passed over. */
  static Optional<FinderReply> parse(ByteBuffer datagram) {
    if (datagram.remaining() < 4 || datagram.getInt() != REPLY) {
      return Optional.empty();
    }
    FinderReply reply = new FinderReply();
    while (datagram.remaining() >= 2) {
      int id = Byte.toUnsignedInt(datagram.get());
      byte[] value = new byte[Byte.toUnsignedInt(datagram.get())];
      if (value.length > datagram.remaining()) {
        return Optional.empty();
      }
      datagram.get(value);
      Arrays.stream(Field.values())
          .filter(field -> field.id == id)
          .forEach(field -> reply.put(field, value));
    }
    return Optional.of(reply);
  }

  FinderReply put(Field field, byte[] value) {
    fields.put(field, Arrays.copyOf(value, Math.min(value.length, LONGEST_FIELD)));
    return this;
  }

  /** Other characters than ASCII, which an id may hold, are percent-encoded. */
  FinderReply put(Field field, String text) {
    StringBuilder ascii = new StringBuilder();
    for (int c : text.codePoints().toArray()) {
      String next =
          c < 127
              ? Character.toString(c)
              : URLEncoder.encode(Character.toString(c), StandardCharsets.UTF_8);
      if (ascii.length() + next.length() > LONGEST_FIELD) {
        break;
      }
      ascii.append(next);
    }
    return put(field, ascii.toString().getBytes(US_ASCII));
  }

  byte[] bytes(Field field) {
    return fields.getOrDefault(field, new byte[0]).clone();
  }

  /** Returns "" for a field that is missing. A C program may have sent its final NUL too. */
  String text(Field field) {
    String ascii = new String(bytes(field), US_ASCII).replace("\0", "").strip();
    try {
      return URLDecoder.decode(ascii.replace("+", "%2B"), StandardCharsets.UTF_8);
    } catch (IllegalArgumentException notEncoded) {
      return ascii;
    }
  }

  byte[] toBytes() {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    out.writeBytes(ByteBuffer.allocate(4).putInt(REPLY).array());
    fields.forEach(
        (field, value) -> {
          out.write(field.id);
          out.write(value.length);
          out.writeBytes(value);
        });
    return out.toByteArray();
  }
}
