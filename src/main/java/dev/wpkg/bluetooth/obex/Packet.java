package dev.wpkg.bluetooth.obex;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_16BE;

import java.io.ByteArrayOutputStream;
import java.net.ProtocolException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;

/**
 * An OBEX request or response: a code, two bytes of length, fixed fields for CONNECT and SETPATH,
 * then headers. The top two bits of a header's id give its form: text, bytes, one byte or four.
 */
public final class Packet {
  /** In a request's code: no more packets of this request follow. */
  public static final int FINAL = 0x80;

  public static final int CONNECT = 0x80;
  public static final int DISCONNECT = 0x81;
  public static final int PUT = 0x02;
  public static final int GET = 0x03;
  public static final int SETPATH = 0x85;
  public static final int ABORT = 0xff;
  public static final int CONTINUE = 0x90;
  public static final int SUCCESS = 0xa0;

  public static final int NAME = 0x01;
  public static final int DESCRIPTION = 0x05;
  public static final int TYPE = 0x42;
  public static final int TARGET = 0x46;
  public static final int BODY = 0x48;
  public static final int END_OF_BODY = 0x49;
  public static final int WHO = 0x4a;
  public static final int LENGTH = 0xc3;
  public static final int CONNECTION = 0xcb;

  /** The flags of SETPATH. */
  public static final int UP = 1;

  public static final int DO_NOT_CREATE = 2;

  public static final String VCARD = "text/x-vcard";

  private final int code;
  private final byte[] fields;
  private final Map<Integer, byte[]> headers = new LinkedHashMap<>();

  public Packet(int code, byte... fields) {
    this.code = code;
    this.fields = fields.clone();
  }

  /** Returns the target that asks for File Transfer in place of Object Push. */
  public static byte[] fileTransfer() {
    return HexFormat.of().parseHex("f9ec7bc4953c11d2984e525400dc9e09");
  }

  /** Reads what follows the length. Several body headers in one packet are joined. */
  static Packet parse(int code, int fieldCount, byte[] rest) throws ProtocolException {
    ByteBuffer in = ByteBuffer.wrap(rest);
    try {
      Packet packet = new Packet(code, take(in, fieldCount));
      ByteArrayOutputStream body = new ByteArrayOutputStream();
      boolean hasBody = false;
      while (in.hasRemaining()) {
        int id = in.get() & 0xff;
        byte[] value = take(in, id < 0x80 ? in.getChar() - 3 : id < 0xc0 ? 1 : 4);
        if (id == BODY || id == END_OF_BODY) {
          body.writeBytes(value);
          hasBody = true;
        } else {
          packet.with(id, value);
        }
      }
      return hasBody ? packet.with(BODY, body.toByteArray()) : packet;
    } catch (BufferUnderflowException | NegativeArraySizeException e) {
      throw new ProtocolException("the peer sent a malformed OBEX packet");
    }
  }

  public int code() {
    return code;
  }

  public int field(int index) {
    return fields[index] & 0xff;
  }

  /** Returns a header. In a packet that was read, {@link #BODY} stands for both body headers. */
  public Optional<byte[]> bytes(int id) {
    return Optional.ofNullable(headers.get(id));
  }

  public Optional<String> text(int id) {
    return bytes(id)
        .map(value -> new String(value, id == TYPE ? ISO_8859_1 : UTF_16BE))
        .map(text -> text.endsWith("\0") ? text.substring(0, text.length() - 1) : text);
  }

  public OptionalLong number(int id) {
    return bytes(id).stream()
        .mapToLong(value -> Integer.toUnsignedLong(ByteBuffer.wrap(value).getInt()))
        .findFirst();
  }

  public Packet with(int id, byte[] value) {
    headers.put(id, value);
    return this;
  }

  public Packet with(int id, String text) {
    return with(
        id,
        text.isEmpty() ? new byte[0] : (text + "\0").getBytes(id == TYPE ? ISO_8859_1 : UTF_16BE));
  }

  /** Adds a number, unless it is too large for OBEX's 32 bits. */
  public Packet with(int id, long number) {
    return number >> 32 == 0 ? with(id, ByteBuffer.allocate(4).putInt((int) number).array()) : this;
  }

  /** Takes over the headers of a later packet of the same request, apart from its body. */
  public void absorb(Packet later) {
    later.headers.forEach(
        (id, value) -> {
          if (id == NAME || id == TYPE || id == LENGTH) {
            headers.put(id, value);
          }
        });
  }

  byte[] encode() {
    int size = 3 + fields.length;
    for (Map.Entry<Integer, byte[]> header : headers.entrySet()) {
      size += (header.getKey() < 0x80 ? 3 : 1) + header.getValue().length;
    }
    ByteBuffer out = ByteBuffer.allocate(size).put((byte) code).putShort((short) size).put(fields);
    headers.forEach(
        (id, value) -> {
          out.put(id.byteValue());
          if (id < 0x80) {
            out.putShort((short) (3 + value.length));
          }
          out.put(value);
        });
    return out.array();
  }

  private static byte[] take(ByteBuffer in, int size) {
    byte[] bytes = new byte[size];
    in.get(bytes);
    return bytes;
  }
}
