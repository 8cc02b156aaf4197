package dev.wpkg.format;

import java.io.IOException;
import java.io.InputStream;

/** A stream that is written in terms of block reads alone. */
public abstract class BlockStream extends InputStream {
  private final byte[] single = new byte[1];

  @Override
  public abstract int read(byte[] buffer, int offset, int length) throws IOException;

  @Override
  public final int read() throws IOException {
    return read(single, 0, 1) < 0 ? -1 : single[0] & 0xff;
  }
}
