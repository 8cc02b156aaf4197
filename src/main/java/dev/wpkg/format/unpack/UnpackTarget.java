package dev.wpkg.format.unpack;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Entry;
import dev.wpkg.format.Rejection;
import java.io.IOException;
import java.io.OutputStream;
import java.util.List;
import java.util.Optional;

/**
 * Where the entries of a package go. As it stands here, nowhere; {@link FolderTarget} writes them.
 */
@Internal
public class UnpackTarget {
  public UnpackTarget() {}

  void folder(String path) throws Rejection, IOException {}

  OutputStream file(Entry entry) throws Rejection, IOException {
    return OutputStream.nullOutputStream();
  }

  void hardLink(String path, String existing) throws Rejection, IOException {}

  /** Takes a file away, so that a later entry of its path can be written. */
  void remove(String path) throws IOException {}

  /** Forgets what has been written. */
  public void clear() throws IOException {}

  /**
   * Completes the tree.
   *
   * @param entries with paths that no longer hold {@code wrapper}, each folder before its content
   */
  void finish(Optional<String> wrapper, List<Entry> entries) throws Rejection, IOException {}
}
