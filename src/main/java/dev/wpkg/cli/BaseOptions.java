package dev.wpkg.cli;

import static java.util.Objects.requireNonNull;

import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.age.AgeDecryption;
import dev.wpkg.format.age.AgeError;
import dev.wpkg.format.age.AgeFile;
import dev.wpkg.format.age.AgeIdentities;
import dev.wpkg.format.delta.DeltaSource;
import dev.wpkg.job.Work;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** How a workstation, which is no device, reads encrypted packages and the base of a delta. */
final class BaseOptions {
  @Option(
      names = "--base",
      paramLabel = "OLD.wpk",
      description = "The full package, with %%wpkg-keep: yes, that the delta starts from.")
  private @Nullable Path base;

  @Option(
      names = {"-i", "--identity"},
      paramLabel = "FILE",
      description = "Decrypt what is read with the age keys in FILE.")
  private @Nullable Path identity;

  boolean hasBase() {
    return base != null;
  }

  boolean isBase(Path file) throws IOException {
    return base != null && Files.exists(base) && Files.exists(file) && Files.isSameFile(base, file);
  }

  boolean hasIdentity() {
    return identity != null;
  }

  /** Returns the file, or a decrypted copy. {@code otherwise} gives the keys if none is named. */
  Path plain(Path file, Work<AgeIdentities> otherwise, ScratchFolder scratch, Limits limits)
      throws Rejection, IOException {
    if (!AgeFile.isOne(file)) {
      return file;
    }
    AgeIdentities keys = identity != null ? PackageOptions.identities(identity) : otherwise.run();
    try {
      return AgeDecryption.decrypt(
          file, keys, scratch.path().resolve("plain-" + UUID.randomUUID()), limits);
    } catch (Rejection why) {
      if (why.code().equals(AgeError.WRONG_KEY.code())) {
        throw new Rejection(
            AgeError.WRONG_KEY,
            "it is encrypted, and not to a key that is here. Name a key of one of its recipients with --identity FILE, or use a plain copy.");
      }
      throw why;
    }
  }

  /** Writes the base as a flat package, if it can be that of a package with this manifest. */
  Path flatBase(
      Manifest manifest, Work<AgeIdentities> otherwise, ScratchFolder scratch, Limits limits)
      throws IOException {
    Path file = requireNonNull(base);
    if (!Files.isRegularFile(file)) {
      throw new UsageException("--base: there is no file " + file + ". Check its name.");
    }
    Path flat = scratch.path().resolve("base");
    Manifest old;
    try {
      old = DeltaSource.flatten(plain(file, otherwise, scratch, limits), flat, limits).manifest();
    } catch (Rejection why) {
      throw new UsageException("--base: cannot read " + file + ": " + why.getMessage());
    }
    if (old.transfer().delta().isPresent()) {
      throw new UsageException(
          "--base: " + file + " is itself a delta. Name the full package of that version.");
    } else if (!old.transfer().keep().orElse(false)) {
      throw new UsageException(
          "--base: "
              + file
              + " has no %wpkg-keep: yes, so no device has kept it. Send a full package with that tag first.");
    }
    String name = old.sequence().orElseThrow().name();
    if (manifest.sequence().filter(sequence -> sequence.name().equals(name)).isEmpty()) {
      throw new UsageException(
          "--base: %s is of the sequence %s. Give both packages a %%wpkg-sequence of one name."
              .formatted(file, Excerpt.of(name)));
    }
    return flat;
  }
}
