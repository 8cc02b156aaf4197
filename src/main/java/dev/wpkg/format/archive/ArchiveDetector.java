package dev.wpkg.format.archive;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.Limits;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.age.AgeError;
import dev.wpkg.format.age.AgeFile;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.FileChannel;
import java.nio.charset.Charset;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;

/** Tells by its content what kind of archive a file is, and opens it. */
final class ArchiveDetector {
  private static final String ZIP = "PK\003\004";
  private static final String EMPTY_ZIP = "PK\005\006";

  /** How a zip starts that was allowed several parts, and fitted in one. */
  private static final List<String> UNSPLIT_ZIPS = List.of("PK\007\010" + ZIP, "PK00" + ZIP);

  /** From this size on, a second thread repays its start. */
  private static final long WORTH_A_THREAD = 1 << 20;

  /** What is too short to tell, but is how a package usually starts. */
  private static final List<String> OPENINGS =
      List.of(ZIP, "./wpkg.sig", "./wpkg.pif", "wpkg.sig", "wpkg.pif");

  private ArchiveDetector() {}

  /** Opens the archive in {@code file}, which the caller closes after the result. */
  static ArchiveReader open(FileChannel file, Limits limits) throws IOException {
    long size = file.size();
    if (size == 0) {
      throw ArchiveDamage.empty();
    }
    if (size > limits.packageBytes()) {
      throw new ArchiveDamage(limits.tooLarge(size));
    }
    byte[] head =
        new FileRange(file, 0, Math.min(size, TarReader.BLOCK)).readNBytes(TarReader.BLOCK);
    if (TarReader.isHeader(head)) {
      return new TarReader(new FileRange(file, 0, size), limits);
    }
    String start = new String(head, ISO_8859_1);
    if (start.startsWith(ZIP)
        || start.startsWith(EMPTY_ZIP)
        || UNSPLIT_ZIPS.stream().anyMatch(start::startsWith)) {
      return new ZipReader(file, size);
    }
    for (Compression compression : Compression.values()) {
      if (compression.magic().startsWith(start)) {
        throw ArchiveDamage.truncated();
      } else if (start.startsWith(compression.magic())) {
        boolean overlap = size >= WORTH_A_THREAD && Runtime.getRuntime().availableProcessors() > 1;
        if (overlap && BlockInflater.fits(file, size)) {
          return new TarReader(new BlockInflater(file, size), limits);
        }
        InputStream tar = compression.open(file, 0, size);
        return new TarReader(overlap ? new ReadAhead(tar) : tar, limits);
      }
    }
    if (AgeFile.startsOne(start)) {
      throw new ArchiveDamage(
          new Rejection(
              AgeError.WRONG_KEY,
              "it is encrypted twice, or is read where no key is used. Decrypt it with age -d."));
    }
    if (TarReader.isStartOfHeader(start)
        || AgeFile.mayBecomeOne(start)
        || OPENINGS.stream().anyMatch(o -> o.startsWith(start))) {
      throw ArchiveDamage.truncated();
    }
    throw TarReader.isDamagedHeader(head) ? TarReader.badChecksum() : foreign(start);
  }

  /** Names the files that people send by mistake. */
  static ArchiveDamage foreign(String start) {
    String lower = start.stripLeading().toLowerCase(Locale.ROOT);
    String found = "something else";
    if (start.startsWith("!<arch>")) {
      found = "a bare .deb file";
    } else if (start.startsWith("\211LZO") || start.startsWith("\004\"M\030")) {
      found = "lzop or LZ4";
    } else if (start.startsWith("7z\274\257") || start.startsWith("Rar!")) {
      found = "7z or RAR";
    } else if (lower.startsWith("<!doctype") || lower.startsWith("<html")) {
      found = "a web page";
    } else if (lower.startsWith("%wpkg-")) {
      found = "a bare wpkg.pif";
    } else if (Stream.of(Compression.values())
        .map(Compression::magic)
        .anyMatch(start::startsWith)) {
      found = "a file that was compressed twice";
    }
    return new ArchiveDamage(
        "not-an-archive",
        "it is not an archive: expected a tar (plain, gzip, xz, bzip2 or zstd) or a zip, found "
            + found
            + ". Build it with wpkg pack DIR.");
  }

  /** Decodes a name as UTF-8, or if it is none, in the code page that its format once used. */
  static String name(byte[] bytes, String fallback) {
    return new String(bytes, isUtf8(bytes) ? UTF_8 : Charset.forName(fallback));
  }

  static boolean isUtf8(byte[] bytes) {
    return Arrays.equals(new String(bytes, UTF_8).getBytes(UTF_8), bytes);
  }
}
