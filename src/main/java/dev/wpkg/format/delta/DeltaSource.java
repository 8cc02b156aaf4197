package dev.wpkg.format.delta;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.format.Unpacker;
import dev.wpkg.format.manifest.ManifestTag;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiConsumer;

/** The workstation's side of a delta: the folder that is packed in the full package's place. */
@Internal
public final class DeltaSource {
  private DeltaSource() {}

  /** Writes a plain package as a {@link FlatPackage}, by way of a folder beside {@code flat}. */
  public static Contents flatten(Path archive, Path flat, Limits limits)
      throws Rejection, IOException {
    Path folder = Files.createTempDirectory(Folders.parent(flat), "unpacked");
    try {
      Contents contents = new Unpacker(limits).unpack(archive, folder, Signature::verify);
      FlatPackage.write(folder, contents, flat);
      return contents;
    } finally {
      Folders.delete(folder);
    }
  }

  /**
   * Fills {@code folder} with a wpkg.pif and a patch, which it has applied as a device would.
   *
   * @param manifest that of {@code result}. The delta repeats its conditions, so that a device can
   *     refuse a duplicate without the base, and without asking for the full package.
   */
  public static void write(Path base, Path result, Manifest manifest, Path folder, Limits limits)
      throws Rejection, IOException {
    DeltaHeader header =
        new DeltaHeader(FlatPackage.sha256(base), FlatPackage.sha256(result), Files.size(result));
    Path patch = folder.resolve(DeltaHeader.PATCH);
    Patches.make(base, result, patch);
    Path trial = Path.of(result + ".trial");
    Patches.apply(header, base, patch, trial, limits);
    Files.delete(trial);
    List<String> lines =
        new ArrayList<>(List.of(ManifestTag.DELTA + ": " + header, ManifestTag.NEEDS + ": none"));
    BiConsumer<ManifestTag, Object> repeat = (tag, value) -> lines.add(tag + ": " + value);
    manifest.sequence().ifPresent(value -> repeat.accept(ManifestTag.SEQUENCE, value));
    manifest.id().ifPresent(value -> repeat.accept(ManifestTag.ID, value));
    manifest.expires().ifPresent(value -> repeat.accept(ManifestTag.EXPIRES, value));
    manifest.requires().forEach(value -> repeat.accept(ManifestTag.REQUIRE, value));
    manifest.auth().ifPresent(value -> repeat.accept(ManifestTag.AUTH, value));
    manifest.replyTo().ifPresent(value -> repeat.accept(ManifestTag.REPLY, value.text()));
    for (Path file : List.of(patch, Files.write(folder.resolve(Manifest.FILE), lines))) {
      Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rw-r--r--"));
    }
  }
}
