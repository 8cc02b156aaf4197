package dev.wpkg.format;

import java.io.IOException;
import java.io.OutputStream;
import java.util.List;
import java.util.Optional;

/** Where the entries of a package go. As it stands here, nowhere; {@link Disk} writes them. */
class Destination {
  void folder(String path) throws Rejection, IOException {}

  OutputStream file(Entry entry) throws Rejection, IOException {
    return OutputStream.nullOutputStream();
  }

  void hardLink(String path, String existing) throws Rejection, IOException {}

  /** Forgets what has been written. */
  void clear() throws IOException {}

  /**
   * Completes the tree.
   *
   * @param entries with paths that no longer hold {@code wrapper}, each folder before its content
   */
  void finish(Optional<String> wrapper, List<Entry> entries) throws Rejection, IOException {}
}
