package dev.wpkg.format.archive;

import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.zip.GZIPInputStream;

/**
 * The JDK's gzip reader, with its recursion turned into a loop. It calls {@link #read} again for
 * each member that ends without data, so a row of empty members would overflow the stack.
 */
final class GzipDecoder extends GZIPInputStream {
  private boolean reading;

  GzipDecoder(InputStream raw, int bufferBytes) throws IOException {
    super(neverSaidToBeEmpty(raw), bufferBytes);
  }

  /** Else the JDK takes a last member that is cut off within 18 bytes for the end. */
  private static InputStream neverSaidToBeEmpty(InputStream raw) {
    return new FilterInputStream(raw) {
      @Override
      public int available() {
        return 1;
      }
    };
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    if (reading || length == 0) {
      return 0;
    }
    reading = true;
    try {
      int count = 0;
      while (count == 0) {
        count = super.read(buffer, offset, length);
      }
      return count;
    } finally {
      reading = false;
    }
  }
}
