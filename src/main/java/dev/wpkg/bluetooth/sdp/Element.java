package dev.wpkg.bluetooth.sdp;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;

/**
 * One SDP data element: a first byte of five bits of type and three of size, then the value.
 *
 * @param hex the value of a number, UUID, truth value or text
 * @param members those of a sequence or an alternative
 */
public record Element(Type type, String hex, List<Element> members) {
  private static final int DEEPEST = 16;

  /** The types, in the order of their numbers. */
  public enum Type {
    NIL,
    UNSIGNED,
    SIGNED,
    UUID,
    TEXT,
    BOOLEAN,
    SEQUENCE,
    ALTERNATIVE,
    URL
  }

  /** Reads what a peer sent, which may be anything. */
  public static Element parse(byte[] bytes) throws IOException {
    try {
      return read(ByteBuffer.wrap(bytes), 0);
    } catch (BufferUnderflowException | IndexOutOfBoundsException e) {
      throw new IOException("the peer's service record is cut short or malformed", e);
    }
  }

  public String text() {
    return new String(HexFormat.of().parseHex(hex), UTF_8).replace("\0", "");
  }

  public Optional<Uuid> uuid() {
    return type == Type.UUID ? Uuid.find(hex) : Optional.empty();
  }

  /** Returns the first RFCOMM channel that a protocol list within this element names. */
  public Optional<Integer> rfcommChannel() {
    if (members.size() > 1
        && members.get(0).uuid().equals(Optional.of(Uuid.RFCOMM))
        && members.get(1).hex().length() == 2) {
      return Optional.of(Integer.parseInt(members.get(1).hex(), 16));
    }
    return members.stream().flatMap(member -> member.rfcommChannel().stream()).findFirst();
  }

  private static Element read(ByteBuffer in, int depth) throws IOException {
    if (depth > DEEPEST) {
      throw new IOException("the peer's service record nests deeper than " + DEEPEST + " levels");
    }
    int first = in.get() & 0xff;
    Type type = Type.values()[first >> 3];
    int size =
        switch (first & 7) {
          case 5 -> in.get() & 0xff;
          case 6 -> in.getChar();
          case 7 -> in.getInt();
          default -> type == Type.NIL ? 0 : 1 << (first & 7);
        };
    ByteBuffer value = in.slice(in.position(), size);
    in.position(in.position() + size);
    if (type != Type.SEQUENCE && type != Type.ALTERNATIVE) {
      byte[] bytes = new byte[size];
      value.get(bytes);
      return new Element(type, HexFormat.of().formatHex(bytes), List.of());
    }
    List<Element> members = new ArrayList<>();
    while (value.hasRemaining()) {
      members.add(read(value, depth + 1));
    }
    return new Element(type, "", List.copyOf(members));
  }
}
