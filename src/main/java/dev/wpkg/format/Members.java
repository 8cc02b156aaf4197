package dev.wpkg.format;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.channels.FileChannel;
import org.jspecify.annotations.Nullable;

/** The members of a container, counted against the limits before their data is inflated. */
final class Members implements Closeable {
  private final Container container;
  private final Limits limits;
  private long count;
  private long bytes;

  Members(FileChannel file, Limits limits) throws IOException {
    container = Containers.open(file, limits);
    this.limits = limits;
  }

  @Nullable Member next() throws IOException {
    Member member = container.next();
    if (member != null) {
      // Entries are counted exactly later. Here the root and one piece of litter each come on top.
      if (++count > 2L * limits.entries() + 16) {
        throw new Damage(limits.tooManyEntries());
      }
      charge(member.size());
    }
    return member;
  }

  void charge(long size) throws Damage {
    if (size > limits.unpackedBytes() - bytes) {
      throw new Damage(limits.unpacksTooLarge());
    }
    bytes += size;
  }

  InputStream data() {
    return container.data();
  }

  @Override
  public void close() throws IOException {
    container.close();
  }
}
