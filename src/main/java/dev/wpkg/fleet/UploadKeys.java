package dev.wpkg.fleet;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;

/** Makes the keys by which a device tells one upload from another. */
final class UploadKeys {
  private UploadKeys() {}

  /**
   * Reads the kernel's generator: {@code SecureRandom} would first load every security provider.
   */
  static String random() {
    try (InputStream in = Files.newInputStream(Path.of("/dev/urandom"))) {
      return HexFormat.of().formatHex(in.readNBytes(12));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
