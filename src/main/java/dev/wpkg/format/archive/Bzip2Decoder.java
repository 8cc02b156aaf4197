package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import java.io.IOException;
import java.io.InputStream;
import org.apache.commons.compress.compressors.bzip2.BZip2CompressorInputStream;

/**
 * Reads the streams of a bzip2 file. Unlike the library, it takes what is no stream for padding,
 * which bsdtar adds in a pipe. A tar notices its own end.
 */
final class Bzip2Decoder extends BlockStream {
  private final FileRange raw;
  private InputStream stream;

  Bzip2Decoder(FileRange raw) throws IOException {
    this.raw = raw;
    stream = new BZip2CompressorInputStream(raw, false);
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    int count = stream.read(buffer, offset, length);
    while (count < 0 && raw.peek() == 'B') {
      stream = new BZip2CompressorInputStream(raw, false);
      count = stream.read(buffer, offset, length);
    }
    return count;
  }
}
