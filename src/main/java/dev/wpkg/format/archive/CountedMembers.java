package dev.wpkg.format.archive;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Limits;
import dev.wpkg.format.delta.FlatPackage;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.FileChannel;
import org.jspecify.annotations.Nullable;

/** The members of a container, counted against the limits before their data is inflated. */
@Internal
public final class CountedMembers implements Closeable {
  private final ArchiveReader container;
  private final Limits limits;
  private long count;
  private long bytes;

  public CountedMembers(FileChannel file, Limits limits) throws IOException {
    container = ArchiveDetector.open(file, limits);
    this.limits = limits;
  }

  public CountedMembers(FileChannel flat, FlatPackage.Index index, Limits limits) {
    container = new FlatReader(flat, index);
    this.limits = limits;
  }

  public @Nullable ArchiveMember next() throws IOException {
    ArchiveMember member = container.next();
    if (member != null) {
      // Entries are counted exactly later. Here the root, litter and repeats come on top.
      if (++count > 8L * limits.entries() + 16) {
        throw new ArchiveDamage(limits.tooManyEntries());
      }
      charge(member.size());
    }
    return member;
  }

  public void charge(long size) throws ArchiveDamage {
    if (size > limits.unpackedBytes() - bytes) {
      throw new ArchiveDamage(limits.unpacksTooLarge());
    }
    bytes += size;
  }

  public InputStream data() {
    return container.data();
  }

  @Override
  public void close() throws IOException {
    container.close();
  }
}
