package dev.wpkg.format;

import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;

/**
 * A package that is only to be tried: a header of 512 bytes, and then the package with every bit
 * inverted. So a daemon that knows no dry run finds no archive in it, wherever it looks, and the
 * package's signature and encryption stay as they are.
 */
@Internal
public final class DryRunEnvelope {
  private static final byte[] HEADER = "%-511s\n".formatted("wpkg-dry-run 1").getBytes(US_ASCII);

  private DryRunEnvelope() {}

  public static void wrap(Path file, Path envelope) throws IOException {
    try (InputStream in = Files.newInputStream(file);
        OutputStream out = Files.newOutputStream(envelope)) {
      out.write(HEADER);
      invert(in, out);
    }
  }

  public static boolean isOne(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return Arrays.equals(in.readNBytes(HEADER.length), HEADER);
    }
  }

  public static void unwrap(Path envelope, Path file) throws IOException {
    try (InputStream in = Files.newInputStream(envelope);
        OutputStream out = Files.newOutputStream(file)) {
      in.skipNBytes(HEADER.length);
      invert(in, out);
    }
  }

  private static void invert(InputStream in, OutputStream out) throws IOException {
    byte[] buffer = new byte[1 << 16];
    for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
      for (int at = 0; at < read; at++) {
        buffer[at] = (byte) ~buffer[at];
      }
      out.write(buffer, 0, read);
    }
  }
}
