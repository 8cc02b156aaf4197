package dev.wpkg.format.archive;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Optional;

/** Both gzip readers, for files too small for {@link ArchiveDetector} to choose between them. */
public final class GzipReaders {
  private GzipReaders() {}

  /** Returns members that state their length, one for each block of {@code content}. */
  public static byte[] members(byte[] content) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (OutputStream out = new GzipBlocks(bytes)) {
      out.write(content);
    }
    return bytes.toByteArray();
  }

  /** Returns the content's hash, or empty for damage. */
  public static Optional<Integer> read(Path gzip, boolean sideBySide) throws IOException {
    try (FileChannel file = FileChannel.open(gzip);
        InputStream in =
            sideBySide && BlockInflater.fits(file, file.size())
                ? new BlockInflater(file, file.size())
                : Compression.GZIP.open(file, 0, file.size())) {
      return Optional.of(Arrays.hashCode(in.readAllBytes()));
    } catch (ArchiveDamage damage) {
      return Optional.empty();
    }
  }
}
