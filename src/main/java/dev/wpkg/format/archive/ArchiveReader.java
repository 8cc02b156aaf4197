package dev.wpkg.format.archive;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import org.jspecify.annotations.Nullable;

/**
 * A tar or zip, read front to back. What is wrong with its bytes is thrown as {@link
 * ArchiveDamage}.
 */
interface ArchiveReader extends Closeable {
  /** Moves to the next member. Null comes only once the archive has proved whole. */
  @Nullable ArchiveMember next() throws IOException;

  /** Returns the data of the member that {@link #next} gave. It needs no closing. */
  InputStream data();
}
