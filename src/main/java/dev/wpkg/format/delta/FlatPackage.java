package dev.wpkg.format.delta;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Entry;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Listing;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.DigestOutputStream;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A package as one uncompressed file, which is what deltas are made between. It depends only on the
 * entries, so a workstation and a device get the same bytes from any container and any signature.
 * The form must never change: devices keep bases in it.
 *
 * <pre>
 * wpkg-flat LENGTH    a line with the length of the listing
 * the listing         of all but wpkg.sig, sorted by path
 * the files' content  in the listing's order
 * </pre>
 */
@Internal
public final class FlatPackage {
  /** Java maps no more of a file at once. */
  public static final long LARGEST = Integer.MAX_VALUE;

  private static final Pattern FIRST_LINE = Pattern.compile("wpkg-flat ([1-9]\\d{0,8})\n");

  /** The listing, and where the content starts. */
  public record Index(Listing listing, long contentStart) {}

  private FlatPackage() {}

  /** Writes the package that is unpacked in {@code folder}. */
  public static void write(Path folder, Contents contents, Path file) throws IOException {
    List<Entry> entries = new ArrayList<>();
    for (Entry entry : contents.entries()) {
      if (entry.type() == Entry.Type.FILE
          && entry.sha256().isEmpty()
          && !entry.path().equals(Signature.FILE)) {
        entries.add(
            Entry.file(
                entry.path(), entry.mode(), entry.size(), sha256(folder.resolve(entry.path()))));
      } else if (!entry.path().equals(Signature.FILE)) {
        entries.add(entry);
      }
    }
    entries.sort(Comparator.comparing(Entry::path));
    byte[] listing = Listing.write(entries);
    try (OutputStream out = new BufferedOutputStream(Files.newOutputStream(file), 64 << 10)) {
      out.write(("wpkg-flat " + listing.length + "\n").getBytes(UTF_8));
      out.write(listing);
      for (Entry entry : entries) {
        if (entry.size() > 0) {
          Files.copy(folder.resolve(entry.path()), out);
        }
      }
    }
  }

  public static Index index(FileChannel file, Limits limits) throws Rejection, IOException {
    ByteBuffer start = ByteBuffer.allocate(32);
    file.read(start, 0);
    Matcher line = FIRST_LINE.matcher(new String(start.array(), ISO_8859_1));
    int length = line.lookingAt() ? Integer.parseInt(line.group(1)) : -1;
    if (length < 0 || length > limits.signatureBytes() || length > file.size() - line.end()) {
      throw DeltaError.bad("what it gives has no listing of a size that this device takes");
    }
    byte[] listing = new byte[length];
    int count = Channels.newInputStream(file.position(line.end())).readNBytes(listing, 0, length);
    return new Index(Listing.parse(listing, count, limits), (long) line.end() + length);
  }

  /** Returns a file's SHA-256 in lower-case hex. */
  public static String sha256(Path file) throws IOException {
    MessageDigest digest = Hashes.sha256();
    try (OutputStream out = new DigestOutputStream(OutputStream.nullOutputStream(), digest)) {
      Files.copy(file, out);
    }
    return HexFormat.of().formatHex(digest.digest());
  }
}
