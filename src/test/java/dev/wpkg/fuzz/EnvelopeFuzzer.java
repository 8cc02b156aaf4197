package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.github.luben.zstd.Zstd;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Limits;
import dev.wpkg.format.RawTar;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Samples;
import dev.wpkg.format.Signature;
import dev.wpkg.format.Unpacker;
import dev.wpkg.format.age.AgeDecryption;
import dev.wpkg.format.age.AgeIdentities;
import dev.wpkg.format.age.AgeRecipients;
import dev.wpkg.format.delta.DeltaHeader;
import dev.wpkg.format.delta.DeltaSource;
import dev.wpkg.format.delta.Patches;
import dev.wpkg.format.signature.SigningKey;
import dev.wpkg.job.ReceiptProof;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;

/** Damaged age files, patches, flat packages, receipt signatures and key files. */
public final class EnvelopeFuzzer {
  private static final Limits LIMITS = new Limits(1 << 20, 1 << 20, 100, 0);
  private static final byte[] MESSAGE = Samples.HELLO.getBytes(UTF_8);

  private final Path folder = Files.createTempDirectory(Scratch.folder(), "envelope");
  private final byte[] keyFile = SigningKey.generate();
  private final SigningKey key = SigningKey.parse(new String(keyFile, UTF_8));
  private final byte[] signature = key.sign(MESSAGE, ReceiptProof.NAMESPACE);
  private final AgeIdentities identities =
      AgeIdentities.read(Files.write(folder.resolve("key"), AgeIdentities.generate()));
  private final byte[] encrypted;
  private final byte[] armoured;
  private final Path base = folder.resolve("base");
  private final Contents contents;
  private final byte[] flat;
  private final byte[] patch;

  private static EnvelopeFuzzer samples;

  private EnvelopeFuzzer() throws IOException, Rejection {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (OutputStream out = AgeRecipients.encrypt(bytes, identities.recipients())) {
      out.write(MESSAGE);
    }
    encrypted = bytes.toByteArray();
    armoured =
        ("-----BEGIN AGE ENCRYPTED FILE-----\n"
                + Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(encrypted)
                + "\n-----END AGE ENCRYPTED FILE-----\n")
            .getBytes(UTF_8);
    byte[] tar =
        new RawTar().member('0', "wpkg.pif", Samples.HELLO).member('0', "d/file", "text").ended();
    contents = DeltaSource.flatten(Files.write(folder.resolve("tar"), tar), base, LIMITS);
    flat = Files.readAllBytes(base);
    patch = Zstd.compressUsingDict(flat, flat, 3);
  }

  public static void fuzzerTestOneInput(byte[] input) throws IOException, Rejection {
    // Other targets empty the scratch folder.
    if (samples == null || Files.notExists(samples.base)) {
      samples = new EnvelopeFuzzer();
    }
    try {
      samples.check(new Choices(input));
    } catch (Rejection refusedByName) {
      // As it should be.
    }
  }

  private void check(Choices choices) throws IOException, Rejection {
    Path file = folder.resolve("input");
    switch (choices.below(5)) {
      case 0 -> {
        ByteArrayOutputStream plain = new ByteArrayOutputStream();
        AgeDecryption.decrypt(
            Files.write(file, choices.damaged(choices.of(List.of(encrypted, armoured)))),
            identities,
            plain);
        require(Arrays.equals(plain.toByteArray(), MESSAGE));
      }
      case 1 -> {
        Path result = folder.resolve("result");
        Files.deleteIfExists(result);
        String digest = Hashes.sha256Hex(flat);
        Patches.apply(
            new DeltaHeader(digest, digest, flat.length),
            base,
            Files.write(file, choices.damaged(patch)),
            result,
            LIMITS);
        require(Files.mismatch(result, base) < 0);
      }
      case 2 ->
          new Unpacker(LIMITS).unpackFlat(Files.write(file, choices.damaged(flat)), contents, null);
      case 3 -> {
        byte[] message = choices.seldomDamaged(MESSAGE);
        require(
            !Signature.holds(
                    message, choices.damaged(signature), key.publicKey(), ReceiptProof.NAMESPACE)
                || Arrays.equals(message, MESSAGE));
      }
      default -> {
        try {
          SigningKey.parse(new String(choices.damaged(keyFile), UTF_8));
        } catch (IllegalArgumentException malformed) {
          // Its caller names the file.
        }
      }
    }
  }

  private static void require(boolean genuine) {
    if (!genuine) {
      throw new AssertionError("damaged input was accepted");
    }
  }
}
