package dev.wpkg.job.journal;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Sequence;
import dev.wpkg.format.delta.DeltaError;
import dev.wpkg.format.delta.FlatPackage;
import dev.wpkg.job.JobSettings;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The packages that deltas start from, one for each sequence name, as {@code
 * state/bases/NAME-NUMBER-SIGNER} with both names hashed. They are a cache: one that is lost or
 * damaged only costs the sender a full package.
 *
 * <p>The threat: a key learns what another key's package holds, by sending deltas that copy a byte
 * of it and guess the result. So a signed base serves only its own signer.
 */
@Internal
public final class KeptBases {
  private final Path folder;
  private final long quota;

  public KeptBases(Home home, Settings settings) {
    folder = home.state().resolve("bases");
    quota = settings.get(JobSettings.BASES_SIZE);
  }

  /** Returns the base of a sequence name, if it has this digest and may serve this signer. */
  public Path find(String name, @Nullable String signer, String sha256)
      throws Rejection, IOException {
    String held = "none";
    for (Path base : of(name)) {
      String[] parts = Folders.name(base).split("-", 3);
      if (parts.length == 3 && (parts[2].equals(tag(signer)) || parts[2].equals(tag(null)))) {
        if (FlatPackage.sha256(base).equals(sha256)) {
          return base;
        }
        held = "a different package, number " + parts[1];
      } else {
        held = "only another signer's";
      }
    }
    throw new Rejection(
        DeltaError.BASE_MISSING,
        "it is a delta, and its base is not here: of the sequence %s, this device has kept %s. Send the full package, as `wpkg push --full FILE` does."
            .formatted(Excerpt.of(name), held));
  }

  /** Returns how large the base of this name may be, beside those of the other names. */
  public long roomFor(String name) throws IOException {
    List<Path> own = of(name);
    long others =
        Folders.list(folder).stream()
            .filter(base -> !own.contains(base))
            .mapToLong(base -> base.toFile().length())
            .sum();
    return Math.min(quota - others, FlatPackage.LARGEST);
  }

  /** Moves {@code flat} into the place of the sequence's base. An empty file only removes that. */
  public void replace(Sequence sequence, @Nullable String signer, Path flat) throws IOException {
    for (Path old : of(sequence.name())) {
      Files.delete(old);
    }
    if (Files.size(flat) > 0) {
      Durable.sync(flat);
      String name = tag(sequence.name()) + "-" + sequence.number() + "-" + tag(signer);
      Files.move(flat, Folders.createPrivate(folder).resolve(name), ATOMIC_MOVE);
      Durable.sync(folder);
    }
  }

  private List<Path> of(String name) throws IOException {
    return Folders.list(folder).stream()
        .filter(base -> Folders.name(base).startsWith(tag(name) + "-"))
        .toList();
  }

  private static String tag(@Nullable String name) {
    return name == null ? "unsigned" : Hashes.sha256Hex(name.getBytes(UTF_8)).substring(0, 32);
  }
}
