package dev.wpkg.format;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.Arrays;

/** A tar written block by block, with right checksums around what no tool would write. */
public final class RawTar {
  private static final int BLOCK = 512;

  private final ByteArrayOutputStream out = new ByteArrayOutputStream();

  /** Returns a GNU header, which {@link #header} completes with its checksum. */
  public static byte[] draft(char type, String name, long size, String target) {
    byte[] block = new byte[BLOCK];
    text(block, 0, 100, name);
    text(block, 100, 8, "0000755");
    number(block, 124, size);
    block[156] = (byte) type;
    text(block, 157, 100, target);
    text(block, 257, 8, "ustar  ");
    return block;
  }

  /** Returns the header of an old GNU sparse file that is one hole. */
  public static byte[] hole(String name, long size, boolean mapGoesOn) {
    byte[] block = draft('S', name, 0, "");
    number(block, 386, size);
    block[482] = (byte) (mapGoesOn ? 1 : 0);
    number(block, 483, size);
    return block;
  }

  public RawTar header(byte[] draft) {
    byte[] block = Arrays.copyOf(draft, BLOCK);
    Arrays.fill(block, 148, 156, (byte) ' ');
    int sum = 0;
    for (byte b : block) {
      sum += b & 0xff;
    }
    text(block, 148, 7, Integer.toOctalString(01000000 | sum).substring(1) + "\0");
    return data(block);
  }

  /** Adds bytes, padded to whole blocks. */
  public RawTar data(byte[] bytes) {
    out.writeBytes(bytes);
    out.writeBytes(new byte[-bytes.length & (BLOCK - 1)]);
    return this;
  }

  public RawTar member(char type, String name, String content) {
    byte[] bytes = content.getBytes(UTF_8);
    return header(draft(type, name, bytes.length, "")).data(bytes);
  }

  /** Adds a pax header of type x or g, with fields written as KEY=VALUE. */
  public RawTar pax(char type, String... fields) {
    StringBuilder records = new StringBuilder();
    for (String field : fields) {
      int rest = field.getBytes(UTF_8).length + 2;
      int length = rest + Integer.toString(rest + Integer.toString(rest).length()).length();
      records.append(length).append(' ').append(field).append('\n');
    }
    return member(type, "pax", records.toString());
  }

  public byte[] unended() {
    return out.toByteArray();
  }

  public byte[] ended() {
    return Arrays.copyOf(unended(), out.size() + 2 * BLOCK);
  }

  private static void text(byte[] block, int at, int width, String text) {
    byte[] bytes = text.getBytes(UTF_8);
    System.arraycopy(bytes, 0, block, at, Math.min(width, bytes.length));
  }

  private static void number(byte[] block, int at, long value) {
    if (value >> 33 == 0) {
      text(block, at, 12, Long.toOctalString(1L << 33 | value).substring(1));
    } else {
      ByteBuffer.wrap(block).putInt(at, value < 0 ? -1 : 1 << 31).putLong(at + 4, value);
    }
  }
}
