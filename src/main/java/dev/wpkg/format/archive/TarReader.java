package dev.wpkg.format.archive;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.format.BlockStream;
import dev.wpkg.format.EntryFinding;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.archive.ArchiveMember.Owner;
import dev.wpkg.text.Units;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.Map;
import java.util.Set;
import java.util.regex.Pattern;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveInputStream;
import org.apache.commons.compress.archivers.tar.TarConstants;
import org.apache.commons.compress.archivers.tar.TarUtils;
import org.apache.commons.io.IOUtils;
import org.jspecify.annotations.Nullable;

/**
 * Reads a tar of any dialect with Commons Compress, and adds what that leaves out: it checks header
 * checksums, insists on the end block, and bounds the headers that are kept in memory.
 */
final class TarReader implements ArchiveReader {
  static final int BLOCK = 512;

  private static final int HEADER_BYTES = 1 << 20;
  private static final int GLOBAL_HEADER_BYTES = 4 << 10;
  private static final long SEARCHED_FOR_DAMAGE = 16 << 20;
  private static final byte GNU_LABEL = 'V';
  private static final byte GNU_DUMP_FOLDER = 'D';
  private static final int HEADERS_PER_MEMBER = 8;
  private static final Pattern HEADER_START =
      Pattern.compile("[^\\x00-\\x1f]++\\x00++(?:[0-7 ]{6}.*|[0-7 ]*)", Pattern.DOTALL);

  private final Limits limits;
  private final Metered source;
  private final Tar tar;
  private long framingLeft;

  TarReader(InputStream in, Limits limits) {
    this.limits = limits;
    source = new Metered(in);
    tar = new Tar();
    framingLeft = limits.framingBytes();
  }

  static boolean isHeader(byte[] block) {
    try {
      return block.length == BLOCK
          && (Arrays.equals(block, new byte[BLOCK]) || TarUtils.verifyCheckSum(block));
    } catch (IllegalArgumentException notOctal) {
      return false;
    }
  }

  /** Tells whether a file shorter than one block looks like a name, its padding and a mode. */
  static boolean isStartOfHeader(String start) {
    return start.length() < BLOCK && HEADER_START.matcher(start).matches();
  }

  static boolean isDamagedHeader(byte[] block) {
    return new String(block, ISO_8859_1).startsWith("ustar", TarConstants.MAGIC_OFFSET);
  }

  static ArchiveDamage badChecksum() {
    return ArchiveDamage.corrupt("a tar header has a bad checksum");
  }

  @Override
  public @Nullable ArchiveMember next() throws IOException {
    try {
      if (tar.getCurrentEntry() != null && data().read() >= 0) {
        data().transferTo(OutputStream.nullOutputStream());
      }
      source.withinData = false;
      source.allowance = HEADER_BYTES;
      TarArchiveEntry entry = tar.nextMember();
      framingLeft -= HEADER_BYTES - source.allowance;
      if (framingLeft < 0) {
        throw oversizedHeaders();
      }
      if (entry == null) {
        // A compressed stream has its checksum at its very end.
        source.allowance = Math.min(framingLeft, 16L << 20);
        byte[] rest = new byte[2 * BLOCK];
        while (source.read(rest) >= 0) {}
        return null;
      }
      source.withinData = true;
      source.allowance = Long.MAX_VALUE;
      return member(entry);
    } catch (IOException | RuntimeException e) {
      throw ArchiveDamage.of(e, source.ranOut);
    }
  }

  @Override
  public InputStream data() {
    return new BlockStream() {
      @Override
      public int read(byte[] buffer, int offset, int length) throws IOException {
        try {
          // The library recurses once for each piece of a sparse file that one read covers.
          boolean sparse = tar.getCurrentEntry().isSparse();
          int count = tar.read(buffer, offset, sparse ? Math.min(length, BLOCK) : length);
          if (source.ranOut) {
            throw ArchiveDamage.truncated();
          }
          return count;
        } catch (IOException | RuntimeException e) {
          throw ArchiveDamage.of(e, source.ranOut);
        }
      }
    };
  }

  @Override
  public void close() throws IOException {
    source.in.close();
  }

  private ArchiveMember member(TarArchiveEntry entry) throws IOException {
    Map<String, String> pax = PaxRecords.parse(tar.pax.toString(ISO_8859_1));
    // The library drops the leading slash of a pax path, which would hide that it is absolute, and
    // the bytes of one that is not UTF-8.
    String rawName =
        pax.getOrDefault(
            "GNU.sparse.name",
            pax.getOrDefault("path", requireNonNullElse(tar.longName, entry.getName())));
    String name = decode(rawName);
    ArchiveMember.Kind kind =
        switch (entry.getLinkFlag()) {
          case TarConstants.LF_SYMLINK -> ArchiveMember.Kind.LINK;
          case TarConstants.LF_LINK -> ArchiveMember.Kind.HARD_LINK;
          case TarConstants.LF_DIR, GNU_DUMP_FOLDER -> ArchiveMember.Kind.FOLDER;
          case TarConstants.LF_OLDNORM,
              TarConstants.LF_NORMAL,
              TarConstants.LF_CONTIG,
              TarConstants.LF_GNUTYPE_SPARSE ->
              name.endsWith("/") ? ArchiveMember.Kind.FOLDER : ArchiveMember.Kind.FILE;
          default -> ArchiveMember.Kind.SPECIAL;
        };
    boolean isDump = entry.getLinkFlag() == GNU_DUMP_FOLDER;
    if (isDump) {
      // Its data lists the folder. The library reads none for a name that ends in a slash.
      entry.setName("dump");
    }
    long size = kind == ArchiveMember.Kind.FOLDER && !isDump ? 0 : entry.getRealSize();
    // Passing over a member reads all of it, holes too, so every byte must count against a limit.
    long extent = Math.max(entry.getSize(), entry.getRealSize());
    if (size < 0 || extent - size > HEADER_BYTES) {
      throw ArchiveDamage.corrupt("the sizes of " + Excerpt.of(name) + " contradict each other");
    }
    framingLeft -= extent - size;
    if (entry.getLinkFlag() == GNU_LABEL) {
      return new ArchiveMember(
          "", ArchiveMember.Kind.FOLDER, 0, size, "", false, Owner.ROOT, Set.of());
    }
    String target =
        decode(
            pax.getOrDefault("linkpath", requireNonNullElse(tar.longTarget, entry.getLinkName())));
    Owner owner = new Owner(entry.getLongUserId(), entry.getLongGroupId());
    return new ArchiveMember(
        name, kind, entry.getMode(), size, target, false, owner, findings(rawName, pax));
  }

  private static Set<EntryFinding> findings(String rawName, Map<String, String> pax) {
    Set<EntryFinding> findings = EnumSet.noneOf(EntryFinding.class);
    if (!ArchiveDetector.isUtf8(rawName.getBytes(ISO_8859_1))) {
      findings.add(EntryFinding.TAR_NAME_NOT_UTF8);
    }
    pax.forEach(
        (key, value) -> {
          if (key.endsWith(".xattr.security.capability")) {
            findings.add(EntryFinding.CAPABILITIES);
          } else if (key.contains(".xattr.system.posix_acl_")
              // An ACL without a mask only repeats the mode.
              || (key.startsWith("SCHILY.acl.") && value.contains("mask:"))) {
            findings.add(EntryFinding.ACL);
          }
        });
    return findings;
  }

  /** Headers are read as Latin-1, which keeps their bytes. */
  private static String decode(String raw) {
    return raw.chars().allMatch(c -> c < 128) || raw.chars().anyMatch(c -> c > 255)
        ? raw
        : ArchiveDetector.name(raw.getBytes(ISO_8859_1), "windows-1252");
  }

  private ArchiveDamage oversizedHeaders() {
    return ArchiveDamage.unsupported(
        "its tar headers or padding pass the limit of %s for one entry or %s in all"
            .formatted(Units.size(HEADER_BYTES), Units.size(limits.framingBytes())));
  }

  /** The decompressed bytes, of which headers may use only so many. */
  private final class Metered extends BlockStream {
    final InputStream in;
    long allowance;
    boolean withinData;
    boolean ranOut;

    Metered(InputStream in) {
      this.in = in;
    }

    @Override
    public int read(byte[] buffer, int offset, int length) throws IOException {
      int count = length == 0 ? 0 : in.read(buffer, offset, length);
      ranOut |= count < 0;
      if (count < 0 && withinData) {
        // Told of the end, the library would recurse once for each piece left of a sparse file.
        throw ArchiveDamage.truncated();
      }
      allowance -= Math.max(count, 0);
      if (allowance < 0) {
        throw oversizedHeaders();
      }
      return count;
    }
  }

  private final class Tar extends TarArchiveInputStream {
    final ByteArrayOutputStream pax = new ByteArrayOutputStream();
    @Nullable String longName;
    @Nullable String longTarget;
    private int headers;
    private int globalBytes;
    private boolean started;

    /** False for the blocks that continue a sparse map, which have no checksum. */
    private boolean expectingHeader;

    Tar() {
      // A block size of one record keeps the library from reading past the end blocks.
      super(source, BLOCK, BLOCK, ISO_8859_1.name(), true);
    }

    @Nullable TarArchiveEntry nextMember() throws IOException {
      pax.reset();
      longName = null;
      longTarget = null;
      headers = 0;
      TarArchiveEntry entry = getNextEntry();
      if (entry != null && entry.isOldGNUSparse() && globalBytes > 0) {
        // The library would lose the start of its map, and keep the rest for all later members.
        throw ArchiveDamage.unsupported("its tar has a GNU sparse file after a global pax header");
      }
      if (entry != null && longName != null) {
        // The cut name in the header may end in a slash, which the library takes for a folder.
        entry.setName(longName);
      }
      return entry;
    }

    /** This is called again for the header that follows a long name or a pax header. */
    @Override
    public @Nullable TarArchiveEntry getNextEntry() throws IOException {
      if (++headers > HEADERS_PER_MEMBER) {
        throw oversizedHeaders();
      }
      expectingHeader = true;
      TarArchiveEntry entry = super.getNextEntry();
      return entry == null && !isAtEOF() ? getNextEntry() : entry;
    }

    @Override
    protected byte @Nullable [] readRecord() throws IOException {
      byte[] block = source.readNBytes(BLOCK);
      if (!started && !isHeader(block)) {
        // Damage can decode to other bytes, which only a later checksum shows.
        IOUtils.skip(source.in, SEARCHED_FOR_DAMAGE);
        throw isDamagedHeader(block) && block.length == BLOCK
            ? badChecksum()
            : ArchiveDetector.foreign(new String(block, ISO_8859_1));
      }
      started = true;
      if (block.length < BLOCK && !isAtEOF()) {
        throw ArchiveDamage.truncated();
      }
      if (expectingHeader && !isHeader(block)) {
        throw badChecksum();
      }
      expectingHeader = false;
      return block.length < BLOCK ? null : block;
    }

    /**
     * Keeps a GNU long name from the library, which would drop its leading slash and read the
     * sparse map of its file twice. Null makes the library return to {@link #getNextEntry}.
     */
    @Override
    protected byte @Nullable [] getLongNameData() throws IOException {
      int size = (int) Math.min(getCurrentEntry().getSize(), HEADER_BYTES);
      String text = new String(readNBytes(size), ISO_8859_1).split("\0", 2)[0];
      if (getCurrentEntry().isGNULongNameEntry()) {
        longName = text;
      } else {
        longTarget = text;
      }
      return null;
    }

    @Override
    public int read(byte[] buffer, int offset, int length) throws IOException {
      int count = super.read(buffer, offset, length);
      if (count > 0 && getCurrentEntry().isPaxHeader()) {
        pax.write(buffer, offset, count);
      } else if (count > 0 && getCurrentEntry().isGlobalPaxHeader()) {
        // These are kept, and applied again to every later member.
        globalBytes += count;
        if (globalBytes > GLOBAL_HEADER_BYTES) {
          throw oversizedHeaders();
        }
      }
      return count;
    }
  }
}
