package dev.wpkg.format.archive;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Entry;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.unpack.EntryPaths;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.attribute.FileTime;
import java.time.Instant;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.time.temporal.ChronoUnit;
import java.util.zip.GZIPOutputStream;
import org.apache.commons.compress.archivers.ArchiveOutputStream;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveOutputStream;
import org.apache.commons.compress.archivers.tar.TarConstants;
import org.apache.commons.compress.archivers.zip.UnixStat;
import org.apache.commons.compress.archivers.zip.ZipArchiveEntry;
import org.apache.commons.compress.archivers.zip.ZipArchiveOutputStream;
import org.apache.commons.io.output.CloseShieldOutputStream;

/** Writes entries as a tar.gz or a zip, with no owners. Closing it leaves the stream open. */
@Internal
public final class ArchiveWriter implements Closeable {
  private final ArchiveOutputStream<?> archive;
  private final byte[] buffer = new byte[64 << 10];

  private ArchiveWriter(ArchiveOutputStream<?> archive) {
    this.archive = archive;
  }

  /** A tar.gz of one member, which every program can open. */
  public static ArchiveWriter tarGz(OutputStream out) throws IOException {
    return tar(new GZIPOutputStream(CloseShieldOutputStream.wrap(out), 64 << 10));
  }

  /** A tar.gz that a device can inflate on several cores. */
  public static ArchiveWriter tarGzInBlocks(OutputStream out) {
    return tar(new GzipBlocks(out));
  }

  private static ArchiveWriter tar(OutputStream gzip) {
    TarArchiveOutputStream tar =
        new TarArchiveOutputStream(new BufferedOutputStream(gzip, 64 << 10), UTF_8.name());
    tar.setLongFileMode(TarArchiveOutputStream.LONGFILE_GNU);
    tar.setBigNumberMode(TarArchiveOutputStream.BIGNUMBER_STAR);
    return new ArchiveWriter(tar);
  }

  public static ArchiveWriter zip(OutputStream out) {
    return new ArchiveWriter(
        new ZipArchiveOutputStream(new BufferedOutputStream(CloseShieldOutputStream.wrap(out))));
  }

  /** Writes an entry. Of a file, exactly its stated size is taken from {@code content}. */
  public void write(Entry entry, Instant time, InputStream content) throws IOException {
    String name = entry.type() == Entry.Type.FOLDER ? entry.path() + "/" : entry.path();
    if (archive instanceof TarArchiveOutputStream tar) {
      tar.putArchiveEntry(tarHeader(name, entry, time));
    } else if (archive instanceof ZipArchiveOutputStream zip) {
      zip.putArchiveEntry(zipHeader(name, entry, time));
      zip.write(entry.target().getBytes(UTF_8));
    }
    long left = entry.size();
    while (left > 0) {
      int count = content.read(buffer, 0, (int) Math.min(left, buffer.length));
      if (count < 0) {
        throw new IOException(Excerpt.of(entry.path()) + " shrank while it was packed");
      }
      archive.write(buffer, 0, count);
      left -= count;
    }
    archive.closeArchiveEntry();
  }

  @Override
  public void close() throws IOException {
    archive.close();
  }

  private static TarArchiveEntry tarHeader(String name, Entry entry, Instant time) {
    byte type =
        switch (entry.type()) {
          case FILE -> TarConstants.LF_NORMAL;
          case FOLDER -> TarConstants.LF_DIR;
          case LINK -> TarConstants.LF_SYMLINK;
        };
    TarArchiveEntry header = new TarArchiveEntry(name, type);
    header.setMode(entry.mode());
    header.setSize(entry.size());
    header.setLinkName(entry.target());
    header.setModTime(FileTime.from(time.truncatedTo(ChronoUnit.SECONDS)));
    return header;
  }

  /** The library turns backslashes into slashes unless the mode is set before the name. */
  private static final class UnixZipEntry extends ZipArchiveEntry {
    UnixZipEntry(String name, int mode) {
      super(name);
      setUnixMode(mode);
      setName(name);
    }
  }

  private static ZipArchiveEntry zipHeader(String name, Entry entry, Instant time) {
    int type =
        switch (entry.type()) {
          case FILE -> UnixStat.FILE_FLAG;
          case FOLDER -> UnixStat.DIR_FLAG;
          case LINK -> UnixStat.LINK_FLAG;
        };
    ZipArchiveEntry header = new UnixZipEntry(name, type | entry.mode());
    header.setSize(entry.size() + EntryPaths.bytes(entry.target()));
    // A zip holds local time, so this gives the same bytes in every zone.
    header.setTime(
        LocalDateTime.ofInstant(time, ZoneOffset.UTC)
            .atZone(ZoneId.systemDefault())
            .toInstant()
            .toEpochMilli());
    return header;
  }
}
