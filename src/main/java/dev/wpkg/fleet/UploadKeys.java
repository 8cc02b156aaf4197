package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.crypto.Hashes;
import dev.wpkg.transport.mqtt.RequestProofs;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.Optional;

/**
 * Makes the keys by which a device tells one upload from another. They come from a seed, which
 * stays with the sender. A rollout state of format 1 holds keys in the place of seeds; they are
 * sent as they are.
 */
final class UploadKeys {
  private static final String SEED = "seed-";

  private UploadKeys() {}

  static String newSeed() {
    return SEED + random() + random();
  }

  static String key(String seed, Target target) {
    return seed.startsWith(SEED)
        ? proofs(seed, target)
            .map(RequestProofs::key)
            .orElseGet(() -> Hashes.sha256Hex(seed.getBytes(UTF_8)).substring(0, 24))
        : seed;
  }

  /** Returns what lets this sender confirm or withdraw its job where there is no login. */
  static Optional<RequestProofs> proofs(String seed, Target target) {
    return seed.startsWith(SEED) && target.transport().equals("mqtt")
        ? Optional.of(RequestProofs.of(seed, target.device()))
        : Optional.empty();
  }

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
