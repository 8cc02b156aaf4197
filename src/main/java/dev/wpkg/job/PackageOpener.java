package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Screen;
import dev.wpkg.format.Unpacker;
import dev.wpkg.format.age.AgeDecryption;
import dev.wpkg.format.age.AgeFile;
import dev.wpkg.format.age.AgeIdentities;
import dev.wpkg.format.delta.DeltaHeader;
import dev.wpkg.format.delta.Patches;
import dev.wpkg.job.journal.KeptBases;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.trust.Admission;
import dev.wpkg.trust.DeviceKeys;
import dev.wpkg.trust.Ledger;
import dev.wpkg.trust.Policy;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.function.Consumer;

/**
 * Opens what arrives, be it plain, encrypted or a delta. The order is fixed: decrypt, judge the
 * sender, unpack, admit, and only then decode a delta.
 *
 * <p>Each {@code scratch} is a private folder of the caller's, who removes it.
 */
@Internal
public final class PackageOpener {
  private final DeviceKeys keys;
  private final KeptBases bases;
  private final Policy policy;
  private final Limits limits;
  private final Unpacker unpacker;

  public PackageOpener(Home home, Settings settings, Policy policy) {
    this.policy = policy;
    keys = new DeviceKeys(home);
    bases = new KeptBases(home, settings);
    limits = Limits.of(settings);
    unpacker = new Unpacker(limits);
  }

  /** Returns where {@link #rebuild} leaves the {@link FlatPackage}. */
  public static Path flatIn(Path scratch) {
    return scratch.resolve("flat");
  }

  /** Tells whether the file is empty or ends early, so that it may become a package by growing. */
  public boolean isUnfinished(Path archive) throws IOException {
    if (!AgeFile.isOne(archive)) {
      return unpacker.isUnfinished(archive);
    }
    AgeIdentities identities;
    try {
      identities = keys.identities();
    } catch (IOException damagedKeys) {
      return false; // Its job then tells the sender.
    }
    return Files.size(archive) <= limits.packageBytes()
        && AgeDecryption.isUnfinished(archive, identities);
  }

  /** Unpacks into an empty folder. A delta stays one until {@link #rebuild}. */
  public Contents unpack(Path archive, Sender sender, Path into, Path scratch)
      throws Rejection, IOException {
    Path plain = plain(archive, () -> scratch);
    policy.vet(plain, sender, unpacker);
    Contents contents = unpacker.unpack(plain, into, policy::screen);
    if (!plain.equals(archive)) {
      Files.delete(plain);
    }
    return contents;
  }

  /** Replaces an admitted delta in {@code folder} with the package that it stands for. */
  public Contents rebuild(Contents delta, Admission admission, Path folder, Path scratch)
      throws Rejection, IOException {
    Path flat = decode(delta, admission, folder, scratch);
    Folders.delete(folder);
    return unpacker.unpackFlat(flat, delta, Files.createDirectory(folder));
  }

  /**
   * Returns the package as it would run, for those who only ask. It has yet to be admitted.
   *
   * @param scratch is asked only for an encrypted package or a delta
   * @param seen is told the contents, first those of a delta and then those of what it gives
   */
  public Contents read(
      Path archive,
      Screen screen,
      Sender sender,
      Ledger ledger,
      Work<Path> scratch,
      Consumer<Contents> seen)
      throws Rejection, IOException {
    Path plain = plain(archive, scratch);
    Contents contents = unpacker.read(plain, screen);
    seen.accept(contents);
    if (contents.manifest().transfer().delta().isEmpty()) {
      return contents;
    }
    Admission admission = policy.admit(contents, sender, ledger);
    Path folder = Files.createDirectory(scratch.run().resolve("delta"));
    unpacker.unpack(plain, folder, policy::screen);
    Contents rebuilt =
        unpacker.unpackFlat(decode(contents, admission, folder, scratch.run()), contents, null);
    seen.accept(rebuilt);
    return rebuilt;
  }

  private Path decode(Contents delta, Admission admission, Path folder, Path scratch)
      throws Rejection, IOException {
    DeltaHeader header = delta.manifest().transfer().delta().orElseThrow();
    Path base =
        bases.find(
            delta.manifest().sequence().orElseThrow().name(),
            admission.signer().orElse(null),
            header.base());
    Patches.apply(header, base, folder.resolve(DeltaHeader.PATCH), flatIn(scratch), limits);
    return flatIn(scratch);
  }

  private Path plain(Path archive, Work<Path> scratch) throws Rejection, IOException {
    return AgeFile.isOne(archive)
        ? AgeDecryption.decrypt(
            archive, keys.identities(), scratch.run().resolve("decrypted"), limits)
        : archive;
  }
}
