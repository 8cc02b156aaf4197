package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/**
 * Reads a fuzzer's input as decisions, from which a target builds something nearly valid: raw bytes
 * would seldom pass the first checksum. Past its end the input reads as zeros.
 */
final class Choices {
  private static final List<Long> EDGES =
      List.of(511L, 512L, 513L, 70_000L, (1L << 31) - 1, 1L << 32, 1L << 62, Long.MAX_VALUE, -1L);

  private final ByteBuffer input;

  Choices(byte[] input) {
    this.input = ByteBuffer.wrap(input);
  }

  boolean remain() {
    return input.hasRemaining();
  }

  /** Returns a number from 0 to below {@code bound}, which is at most 65,536. */
  int below(int bound) {
    return (bound > 256 ? next() << 8 | next() : next()) % bound;
  }

  boolean seldom() {
    return below(8) == 7;
  }

  <T> T of(List<T> options) {
    return options.get(below(options.size()));
  }

  /** Returns a small number, or seldom one at the edge of a block or a type. */
  long number() {
    return seldom() ? of(EDGES) : below(16);
  }

  byte[] bytes(int most) {
    byte[] bytes = new byte[Math.min(below(most + 1), input.remaining())];
    input.get(bytes);
    return bytes;
  }

  String text(List<String> usual) {
    return seldom() ? new String(bytes(24), UTF_8) : of(usual);
  }

  /** Returns {@code whole} with a few parts overwritten, inserted, removed or cut off. */
  byte[] damaged(byte[] whole) {
    byte[] bytes = whole;
    for (int edits = below(4); edits > 0; edits--) {
      int at = below(Math.min(bytes.length + 1, 1 << 16));
      byte[] patch = bytes(4);
      int removed = seldom() ? of(List.of(0, 8, bytes.length)) : patch.length;
      ByteArrayOutputStream out = new ByteArrayOutputStream();
      out.write(bytes, 0, at);
      out.writeBytes(patch);
      out.writeBytes(Arrays.copyOfRange(bytes, Math.min(at + removed, bytes.length), bytes.length));
      bytes = out.toByteArray();
    }
    return bytes;
  }

  byte[] seldomDamaged(byte[] whole) {
    return seldom() ? damaged(whole) : whole;
  }

  private int next() {
    return input.hasRemaining() ? input.get() & 0xff : 0;
  }
}
