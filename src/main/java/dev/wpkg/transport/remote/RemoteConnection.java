package dev.wpkg.transport.remote;

import java.io.Closeable;
import java.io.IOException;
import org.apache.commons.vfs2.provider.FileProvider;

/**
 * A logged-in FTP or SFTP connection, lent to Commons VFS. VFS does not make it, since it checks no
 * host name in a certificate; and does not rename, since it first deletes the target, even a tree.
 */
interface RemoteConnection extends Closeable {
  /** Returns a provider whose root is this connection's working folder. */
  FileProvider provider(boolean writing);

  /** Changes the working folder, and tells whether that worked. */
  boolean change(String folder) throws IOException;

  /** Tries to make a folder in the working folder. */
  void make(String name) throws IOException;

  /** Renames within the working folder, over a file but never over a folder. */
  void rename(String from, String to) throws IOException;

  /** Returns the server's last complaint, or "". */
  String complaint();
}
