package dev.wpkg.format.signature;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import java.nio.ByteBuffer;
import java.util.stream.Stream;

/**
 * Reads and writes the length-prefixed strings of SSH (RFC 4251, section 5). Reading past the end
 * throws {@link IllegalArgumentException}.
 */
@Internal
public final class SshWire {
  private final ByteBuffer data;

  public SshWire(byte[] data) {
    this.data = ByteBuffer.wrap(data);
  }

  public static byte[] strings(byte[]... strings) {
    ByteBuffer out = ByteBuffer.allocate(Stream.of(strings).mapToInt(s -> 4 + s.length).sum());
    for (byte[] string : strings) {
      out.putInt(string.length).put(string);
    }
    return out.array();
  }

  public byte[] bytes(int count) {
    if (count < 0 || count > data.remaining()) {
      throw new IllegalArgumentException("it ends early");
    }
    byte[] bytes = new byte[count];
    data.get(bytes);
    return bytes;
  }

  public int number() {
    return ByteBuffer.wrap(bytes(4)).getInt();
  }

  public byte[] string() {
    return bytes(number());
  }

  public String text() {
    return new String(string(), UTF_8);
  }

  public void end() {
    if (data.hasRemaining()) {
      throw new IllegalArgumentException("it has bytes after its end");
    }
  }
}
