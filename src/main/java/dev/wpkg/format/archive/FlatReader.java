package dev.wpkg.format.archive;

import dev.wpkg.format.Entry;
import dev.wpkg.format.delta.DeltaError;
import dev.wpkg.format.delta.FlatPackage;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.FileChannel;
import java.util.Iterator;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The members of a {@link FlatPackage}, as its listing names them. */
final class FlatReader implements ArchiveReader {
  private final FileChannel file;
  private final Iterator<Entry> entries;
  private long start;
  private long size;

  FlatReader(FileChannel file, FlatPackage.Index index) {
    this.file = file;
    entries = index.listing().entries().iterator();
    start = index.contentStart();
  }

  @Override
  public @Nullable ArchiveMember next() throws IOException {
    start += size;
    Entry entry = entries.hasNext() ? entries.next() : null;
    size = entry == null ? 0 : entry.size();
    if (size > file.size() - start || (entry == null && start != file.size())) {
      throw new ArchiveDamage(
          DeltaError.bad("what it gives has not the size that its listing states"));
    } else if (entry == null) {
      return null;
    }
    ArchiveMember.Kind kind =
        switch (entry.type()) {
          case FILE -> ArchiveMember.Kind.FILE;
          case FOLDER -> ArchiveMember.Kind.FOLDER;
          case LINK -> ArchiveMember.Kind.LINK;
        };
    return new ArchiveMember(
        entry.path(),
        kind,
        entry.mode(),
        size,
        entry.target(),
        false,
        ArchiveMember.Owner.ROOT,
        Set.of());
  }

  @Override
  public InputStream data() {
    return new FileRange(file, start, size);
  }

  @Override
  public void close() {}
}
