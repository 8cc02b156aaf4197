package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.FileChannel;
import org.apache.commons.compress.compressors.bzip2.BZip2CompressorInputStream;

/** The compressions of a tar. Each reads all members of a file and checks their checksums. */
enum Compression {
  GZIP("\037\213"),
  XZ("\3757zXZ\0"),
  BZIP2("BZh");

  private final String magic;

  Compression(String magic) {
    this.magic = magic;
  }

  /** Returns the first bytes of such a file, one character each. */
  String magic() {
    return magic;
  }

  /** Returns the decompressed bytes, as a stream that reports {@link ArchiveDamage}. */
  InputStream open(FileChannel file, long start, long size) throws IOException {
    FileRange raw = new FileRange(file, start, size);
    InputStream decoder;
    try {
      decoder =
          switch (this) {
            case GZIP -> new GzipDecoder(raw, (int) Math.min(size, 128 << 10));
            case XZ -> XzDecoder.open(raw);
            case BZIP2 -> new BZip2CompressorInputStream(raw, true);
          };
    } catch (IOException | RuntimeException e) {
      throw ArchiveDamage.of(e, raw.ranOut());
    }
    return new BlockStream() {
      @Override
      public int read(byte[] buffer, int offset, int length) throws IOException {
        try {
          return decoder.read(buffer, offset, length);
        } catch (IOException | RuntimeException e) {
          throw ArchiveDamage.of(e, raw.ranOut());
        }
      }

      @Override
      public void close() throws IOException {
        decoder.close();
      }
    };
  }
}
