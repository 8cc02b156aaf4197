package dev.wpkg.job;

import java.io.IOException;

/** Something that reads or writes the disk, and gives a result. */
public interface Work<T> {
  T run() throws IOException;
}
