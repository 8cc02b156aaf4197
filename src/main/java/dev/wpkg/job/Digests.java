package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.util.HexFormat;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** The SHA-256 of a package file, as receipts give it. */
public final class Digests {
  private static final long SMALL = 1 << 17;

  private Digests() {}

  /** Returns the digest in lower-case hex. */
  public static String sha256(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return sha256(in);
    }
  }

  /** Reads {@code in} to its end, and returns the digest in lower-case hex. */
  public static String sha256(InputStream in) throws IOException {
    MessageDigest digest = Hashes.sha256();
    byte[] buffer = new byte[1 << 15];
    for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
      digest.update(buffer, 0, read);
    }
    return HexFormat.of().formatHex(digest.digest());
  }

  /**
   * Hashes a large file while the caller unpacks it. An unreadable one is the unpacker's to report.
   */
  @Internal
  public static CompletableFuture<Optional<String>> start(Path file) {
    return CompletableFuture.supplyAsync(
        () -> {
          try {
            return Optional.of(sha256(file));
          } catch (IOException unreadable) {
            return Optional.empty();
          }
        },
        file.toFile().length() <= SMALL ? Runnable::run : work -> Threads.start("digest", work));
  }
}
