package dev.wpkg.format.archive;

import dev.wpkg.format.BlockStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.FileChannel;
import org.apache.commons.compress.compressors.z.ZCompressorInputStream;

/**
 * The compressions of a tar. Each reads all members of a file, and checks what checksums they have.
 */
enum Compression {
  GZIP("\037\213"),
  XZ("\3757zXZ\0"),
  BZIP2("BZh"),
  ZSTD("(\265/\375"),
  /** pzstd starts with a frame that is to be skipped. */
  PARALLEL_ZSTD("P*M\030"),
  LZIP("LZIP\001"),
  LZMA("]\0\0"),
  COMPRESS("\037\235");

  /** Room for the 16-bit codes of compress, which a header may state as wider. */
  private static final int COMPRESS_KILOBYTES = 1024;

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
            case BZIP2 -> new Bzip2Decoder(raw);
            case ZSTD, PARALLEL_ZSTD -> ZstdDecoder.open(raw);
            case LZIP, LZMA -> LzmaDecoder.open(raw, this == LZIP);
            case COMPRESS -> new ZCompressorInputStream(raw, COMPRESS_KILOBYTES);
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
