package dev.wpkg.transport.remote;

import dev.wpkg.job.FileRefused;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;

/** A server or the local disk, for the length of one attempt at a delivery. */
interface ReplyDestination extends Closeable {
  /** Tells whether a folder exists there. */
  boolean isFolder(String path) throws IOException;

  /** Chooses the folder for {@link #put}, which is made if it is missing. It is called once. */
  void enter(String folder) throws IOException;

  /**
   * Stores a file, which appears whole or not at all and replaces one of its name.
   *
   * @param draft a hidden name to write it under, the same at each attempt with this file
   * @throws FileRefused if the other files may fare better
   */
  void put(Path file, String draft, String name) throws IOException;

  @Override
  default void close() throws IOException {}
}
