package dev.wpkg.format;

import dev.wpkg.api.Internal;
import dev.wpkg.format.archive.ArchiveDamage;
import dev.wpkg.format.archive.ArchiveMember;
import dev.wpkg.format.archive.CountedMembers;
import dev.wpkg.format.delta.DeltaError;
import dev.wpkg.format.delta.FlatPackage;
import dev.wpkg.format.signature.VerifiedListing;
import dev.wpkg.format.unpack.EntryPaths;
import dev.wpkg.format.unpack.Extraction;
import dev.wpkg.format.unpack.FolderTarget;
import dev.wpkg.format.unpack.UnpackTarget;
import dev.wpkg.os.Failures;
import dev.wpkg.text.Units;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Checks and unpacks packages, streaming: memory grows with the number of entries, never with their
 * size. One instance serves any number of threads.
 *
 * <p>An archive is read once, unless it holds a wpkg.sig that is not its first entry or lies in a
 * folder. Then it is read again from the start, so that every entry is held against the listing
 * before it is written. So is an unsigned one that holds a file twice, to compare the two.
 */
public final class Unpacker {
  private final Limits limits;

  public Unpacker(Limits limits) {
    this.limits = limits;
  }

  /**
   * Unpacks into an empty folder, which then holds wpkg.pif. Nothing is synced. After a failure the
   * folder is empty again.
   */
  public Contents unpack(Path archive, Path into, Screen screen) throws Rejection, IOException {
    return onDisk(into, disk -> extract(archive, disk, screen));
  }

  /**
   * Unpacks what a delta gave, holding each entry against its listing, or with a null {@code into}
   * only checks it. The caller has held {@code flat} against the digest that {@code delta} states.
   */
  @Internal
  public Contents unpackFlat(Path flat, Contents delta, @Nullable Path into)
      throws Rejection, IOException {
    return into == null
        ? extractFlat(flat, delta, new UnpackTarget())
        : onDisk(into, disk -> extractFlat(flat, delta, disk));
  }

  private Contents extractFlat(Path flat, Contents delta, UnpackTarget destination)
      throws Rejection, IOException {
    try (FileChannel file = FileChannel.open(flat)) {
      FlatPackage.Index index = FlatPackage.index(file, limits);
      try (CountedMembers members = new CountedMembers(file, index, limits)) {
        Extraction extraction = new Extraction(members, destination, limits, true);
        extraction.holdAgainst(
            new VerifiedListing(delta.signature().orElse(null), index.listing(), ""));
        for (ArchiveMember member = members.next(); member != null; member = members.next()) {
          String path = pathOf(member);
          if (!path.equals(member.name()) || path.isEmpty() || path.equals(Signature.FILE)) {
            throw DeltaError.bad("what it gives lists " + Excerpt.of(member.name()));
          }
          extraction.add(path, member, members.data());
        }
        Contents contents = extraction.finish();
        if (contents.manifest().transfer().delta().isPresent()) {
          throw DeltaError.bad("what it gives is another delta");
        }
        return contents;
      }
    } catch (ArchiveDamage damage) {
      throw damage.rejection();
    }
  }

  private interface Filling {
    Contents fill(UnpackTarget destination) throws Rejection, IOException;
  }

  private Contents onDisk(Path into, Filling filling) throws Rejection, IOException {
    FolderTarget disk = new FolderTarget(into, limits.keepFree());
    try {
      return filling.fill(disk);
    } catch (Rejection | IOException e) {
      try {
        disk.clear();
      } catch (IOException alsoFailed) {
        e.addSuppressed(alsoFailed);
      }
      if (e instanceof IOException && Failures.isDiskFull(e)) {
        throw FolderTarget.full("the disk filled up");
      }
      throw e;
    }
  }

  /** Makes the checks of {@link #unpack}, except for room on the disk, and writes nothing. */
  public Contents read(Path archive, Screen screen) throws Rejection, IOException {
    return extract(archive, new UnpackTarget(), screen);
  }

  /**
   * Screens the signature if it is the archive's first entry, and tells whether it was. Only then
   * does {@link #unpack} write nothing that the signature does not list.
   */
  public boolean screenIfFirst(Path archive, Screen screen) throws Rejection, IOException {
    try (FileChannel file = FileChannel.open(archive);
        CountedMembers members = new CountedMembers(file, limits)) {
      for (ArchiveMember member = members.next(); member != null; member = members.next()) {
        String path = pathOf(member);
        if (path.equals(Signature.FILE)) {
          screened(member, signatureBytes(member, members.data()), screen);
          return true;
        } else if (!path.isEmpty()) {
          break;
        }
      }
      return false;
    } catch (ArchiveDamage damage) {
      throw damage.rejection();
    }
  }

  /** Tells whether the file is empty or ends early, so that it may become a package by growing. */
  public boolean isUnfinished(Path archive) throws IOException {
    try (FileChannel file = FileChannel.open(archive);
        CountedMembers members = new CountedMembers(file, limits)) {
      while (members.next() != null) {}
      return false;
    } catch (ArchiveDamage damage) {
      return damage.endsEarly();
    }
  }

  private Contents extract(Path archive, UnpackTarget destination, Screen screen)
      throws Rejection, IOException {
    try (FileChannel file = FileChannel.open(archive)) {
      Reading reading = new Reading(file, destination, screen);
      Optional<Contents> contents = reading.pass();
      while (contents.isEmpty()) {
        destination.clear();
        contents = reading.pass();
      }
      return contents.orElseThrow();
    } catch (ArchiveDamage damage) {
      throw damage.rejection();
    }
  }

  /** What the passes over one archive share. */
  private final class Reading {
    private final FileChannel file;
    private final UnpackTarget destination;
    private final Screen screen;
    private @Nullable VerifiedListing seal;

    /** False once it is known that no one top folder holds everything. */
    private boolean mayBeWrapped = true;

    /** True once a file has come twice. Hashing would slow every other unsigned package. */
    private boolean hashesAll;

    Reading(FileChannel file, UnpackTarget destination, Screen screen) {
      this.file = file;
      this.destination = destination;
      this.screen = screen;
    }

    /** Returns empty if it must start again: once each for the seal, the wrapper and the hashes. */
    Optional<Contents> pass() throws Rejection, IOException {
      try (CountedMembers members = new CountedMembers(file, limits)) {
        return Optional.ofNullable(walk(members));
      }
    }

    private @Nullable Contents walk(CountedMembers members) throws Rejection, IOException {
      Extraction extraction = new Extraction(members, destination, limits, hashesAll);
      if (seal != null) {
        extraction.holdAgainst(seal);
      }
      for (ArchiveMember member = members.next(); member != null; member = members.next()) {
        String path = pathOf(member);
        if (path.isEmpty()) {
          continue;
        }
        InputStream data = members.data();
        boolean atRoot = path.equals(Signature.FILE);
        if (seal == null && (atRoot || mayBeWrapped) && extraction.isAtTop(path, Signature.FILE)) {
          boolean late = !extraction.isUntouched();
          // What was read so far need not stay in memory beside the listing.
          extraction = new Extraction(members, destination, limits, hashesAll);
          byte[] bytes = signatureBytes(member, data);
          // X/wpkg.sig signs the package if X wraps it, and is mere payload otherwise.
          if (!atRoot && !restLiesIn(EntryPaths.top(path), members)) {
            mayBeWrapped = false;
            return null;
          }
          seal = sealOf(path, screened(member, bytes, screen), bytes);
          if (late || !atRoot) {
            return null;
          }
          extraction.holdAgainst(seal);
          data = new ByteArrayInputStream(bytes);
        }
        if (!extraction.add(path, member, data)) {
          hashesAll = true;
          return null;
        }
      }
      return extraction.finish();
    }

    private VerifiedListing sealOf(String path, Signature signature, byte[] bytes)
        throws Rejection {
      return new VerifiedListing(
          signature,
          Listing.parse(bytes, signature.listingLength(), limits),
          path.substring(0, path.length() - Signature.FILE.length()));
    }
  }

  private Signature screened(ArchiveMember member, byte[] bytes, Screen screen)
      throws Rejection, IOException {
    if (member.kind() != ArchiveMember.Kind.FILE) {
      throw Signature.malformed("it is a link or a folder");
    }
    if (member.size() > limits.signatureBytes()) {
      throw Signature.malformed("it is larger than " + Units.size(limits.signatureBytes()));
    }
    Signature signature = Signature.parse(bytes);
    screen.check(signature);
    return signature;
  }

  /** Uses up {@code members}, since a second reader would need a second decoder's memory. */
  private static boolean restLiesIn(String folder, CountedMembers members)
      throws Rejection, IOException {
    for (ArchiveMember member = members.next(); member != null; member = members.next()) {
      String path = pathOf(member);
      if (!path.isEmpty() && !EntryPaths.top(path).equals(folder)) {
        return false;
      }
    }
    return true;
  }

  /** Returns "" for what is never extracted: the root itself, and litter. */
  private static String pathOf(ArchiveMember member) throws Rejection {
    String path = EntryPaths.normalise(member.name());
    return EntryPaths.isLitter(path) ? "" : path;
  }

  /** Returns no bytes for a member that cannot be a signature. */
  private byte[] signatureBytes(ArchiveMember member, InputStream data) throws IOException {
    if (member.kind() != ArchiveMember.Kind.FILE || member.size() > limits.signatureBytes()) {
      return new byte[0];
    }
    byte[] bytes = new byte[(int) member.size()];
    if (data.readNBytes(bytes, 0, bytes.length) < bytes.length || data.read() >= 0) {
      throw ArchiveDamage.corrupt("wpkg.sig has not the size that its header states");
    }
    return bytes;
  }
}
