package dev.wpkg.format;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.archive.ArchiveMember;
import dev.wpkg.format.archive.ArchiveWriter;
import dev.wpkg.format.unpack.EntryPaths;
import dev.wpkg.format.unpack.Extraction;
import dev.wpkg.format.unpack.FindingCollector;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Libc;
import dev.wpkg.text.Units;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.MessageDigest;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HexFormat;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * Builds packages, and the archive of a {@code tgz} reply. The same names, modes and contents give
 * the same package, byte for byte: entries are sorted and carry no owner and one fixed time.
 */
public final class Packer {
  private static final Instant TIME = Instant.parse("2000-01-01T00:00:00Z");

  /** What {@link #walk} does with each path; returns whether to look inside it. */
  private interface Visitor {
    boolean visit(Path path, String name, BasicFileAttributes attributes) throws IOException;
  }

  private final Path folder;
  private final List<Entry> entries;

  private Packer(Path folder, List<Entry> entries) {
    this.folder = folder;
    this.entries = entries;
  }

  /**
   * Writes a tar.gz of a folder that an untrusted script has filled, and that no longer changes.
   * Links are stored, never followed; special files are left out. {@code out} stays open.
   */
  public static void archive(Path folder, OutputStream out) throws IOException {
    archive(folder, out, Long.MAX_VALUE);
  }

  /** Like {@link #archive(Path, OutputStream)}, but fails once the files pass {@code mostBytes}. */
  public static void archive(Path folder, OutputStream out, long mostBytes) throws IOException {
    AtomicLong left = new AtomicLong(mostBytes);
    openUp(folder);
    try (ArchiveWriter writer = ArchiveWriter.tarGz(out)) {
      walk(
          folder,
          (path, name, attributes) -> {
            if (attributes.isOther()) {
              return false;
            }
            Entry entry = describe(path, name, attributes);
            if (left.addAndGet(-entry.size()) < 0) {
              throw new IOException("the folder holds more than " + Units.size(mostBytes));
            }
            openUp(path);
            write(writer, entry, attributes.lastModifiedTime().toInstant(), path);
            return true;
          });
    }
  }

  /**
   * Lists what a package of {@code folder} holds: all but wpkg.sig, .git, macOS litter and {@code
   * output}, which may lie inside it.
   */
  public static Packer of(Path folder, Path output) throws Rejection, IOException {
    Path top = folder.toRealPath();
    Path own = Files.exists(output) ? output.toRealPath() : output;
    List<Entry> entries = new ArrayList<>();
    List<String> special = new ArrayList<>();
    walk(
        top,
        (path, name, attributes) -> {
          if (name.equals(Signature.FILE)
              || name.equals(".git")
              || EntryPaths.isLitter(name)
              || path.equals(own)) {
            return false;
          }
          if (attributes.isOther()) {
            special.add(name);
          } else if (!top.resolve(name).equals(path)) {
            throw new IOException("the name " + Excerpt.of(name) + " is not UTF-8. Rename it.");
          } else {
            entries.add(describe(path, name, attributes));
          }
          return true;
        });
    if (!special.isEmpty()) {
      throw Extraction.special(special.get(0));
    }
    entries.sort(Comparator.comparing(entry -> !entry.path().equals(Manifest.FILE)));
    return new Packer(top, entries);
  }

  /** Returns the files that hold a private key. It reads every file. */
  @Internal
  public Map<String, PrivateKeys> privateKeys() throws IOException {
    Map<String, PrivateKeys> found = new TreeMap<>();
    for (Entry entry : entries) {
      if (entry.size() > 0) {
        PrivateKeys keys = PrivateKeys.in(folder.resolve(entry.path()));
        if (!keys.isEmpty()) {
          found.put(entry.path(), keys);
        }
      }
    }
    return found;
  }

  /** Returns what the folder's entries have that a package does not carry. */
  @Internal
  public Map<EntryFinding, List<String>> droppedAttributes() throws IOException {
    FindingCollector findings = new FindingCollector();
    for (Entry entry : entries) {
      Path path = folder.resolve(entry.path());
      Map<String, Object> stat = Files.readAttributes(path, "unix:mode,uid,gid", NOFOLLOW_LINKS);
      findings.addAttributes(
          entry.path(),
          (int) number(stat, "mode"),
          new ArchiveMember.Owner(number(stat, "uid"), number(stat, "gid")),
          entry.path().equalsIgnoreCase(Manifest.FILE));
      if (entry.type() == Entry.Type.FILE && (entry.mode() & 0111) != 0 && hasCapabilities(path)) {
        findings.add(EntryFinding.CAPABILITIES, entry.path());
      }
    }
    return findings.below("");
  }

  private static long number(Map<String, Object> stat, String name) {
    return Integer.toUnsignedLong((Integer) requireNonNull(stat.get(name)));
  }

  /** Java reads only the extended attributes that start with {@code user.}. */
  private static boolean hasCapabilities(Path file) {
    byte[] name = "security.capability\0".getBytes(UTF_8);
    try {
      Libc.getxattr((file + "\0").getBytes(UTF_8), name, new byte[1], new NativeLong(0));
      return true;
    } catch (LastErrorException | LinkageError noneOrNotLinux) {
      return false;
    }
  }

  /** Hashes the files, and returns the listing that a signer signs. */
  public byte[] listing() throws IOException {
    List<Entry> hashed = new ArrayList<>();
    for (Entry entry : entries) {
      hashed.add(entry.type() == Entry.Type.FILE ? entry.withDigest(sha256(entry)) : entry);
    }
    return Listing.write(hashed);
  }

  /**
   * Writes the package: wpkg.sig, wpkg.pif, and then the rest. {@code out} stays open.
   *
   * @param signature the content of wpkg.sig, or null
   * @param zip whether to write a zip in place of a tar.gz
   */
  public void write(OutputStream out, byte @Nullable [] signature, boolean zip) throws IOException {
    try (ArchiveWriter writer = zip ? ArchiveWriter.zip(out) : ArchiveWriter.tarGzInBlocks(out)) {
      if (signature != null) {
        Entry entry = Entry.file(Signature.FILE, 0644, signature.length, "");
        writer.write(entry, TIME, new ByteArrayInputStream(signature));
      }
      for (Entry entry : entries) {
        write(writer, entry, TIME, folder.resolve(entry.path()));
      }
    }
  }

  private static void write(ArchiveWriter writer, Entry entry, Instant time, Path path)
      throws IOException {
    try (InputStream content =
        entry.size() == 0
            ? InputStream.nullInputStream()
            : Files.newInputStream(path, NOFOLLOW_LINKS)) {
      writer.write(entry, time, content);
    }
  }

  private String sha256(Entry entry) throws IOException {
    MessageDigest digest = Hashes.sha256();
    byte[] buffer = new byte[(int) Math.min(entry.size() + 1, 256 << 10)];
    try (InputStream in = Files.newInputStream(folder.resolve(entry.path()), NOFOLLOW_LINKS)) {
      for (int count = in.read(buffer); count >= 0; count = in.read(buffer)) {
        digest.update(buffer, 0, count);
      }
    }
    return HexFormat.of().formatHex(digest.digest());
  }

  /** Visits a tree in name order, each folder before its content, without following links. */
  private static void walk(Path top, Visitor visitor) throws IOException {
    Deque<Iterator<Path>> open = new ArrayDeque<>();
    open.push(Folders.list(top).iterator());
    while (!open.isEmpty()) {
      if (!open.element().hasNext()) {
        open.pop();
        continue;
      }
      Path path = open.element().next();
      var attributes = Files.readAttributes(path, BasicFileAttributes.class, NOFOLLOW_LINKS);
      String name = path.subpath(top.getNameCount(), path.getNameCount()).toString();
      if (visitor.visit(path, name, attributes) && attributes.isDirectory()) {
        open.push(Folders.list(path).iterator());
      }
    }
  }

  private static Entry describe(Path path, String name, BasicFileAttributes attributes)
      throws IOException {
    if (attributes.isSymbolicLink()) {
      return Entry.link(name, Files.readSymbolicLink(path).toString());
    }
    int mode = (Integer) Files.getAttribute(path, "unix:mode", NOFOLLOW_LINKS);
    return attributes.isDirectory()
        ? Entry.folder(name, mode)
        : Entry.file(name, mode, attributes.size(), "");
  }

  /** A script may have taken the owner's own permissions away. */
  private static void openUp(Path path) throws IOException {
    if (!Files.isSymbolicLink(path)
        && (!Files.isReadable(path) || (Files.isDirectory(path) && !Files.isExecutable(path)))) {
      Files.setPosixFilePermissions(path, PosixFilePermissions.fromString("rwx------"));
    }
  }
}
