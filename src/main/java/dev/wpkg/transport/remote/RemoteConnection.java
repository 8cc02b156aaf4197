package dev.wpkg.transport.remote;

import dev.wpkg.job.FileRefused;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.util.Map;

/**
 * A logged-in FTP or SFTP connection. Commons VFS does not make it, since it checks no host name in
 * a certificate; does not rename, since it first deletes the target, even a tree; and does not
 * transfer, since it cannot tell a refusal from a broken connection.
 */
interface RemoteConnection extends Closeable {
  /** What a listing says of a file. If it is the same as before, so is the file. */
  record Stamp(long size, long modified) {}

  /** Changes the working folder, and tells whether that worked. */
  boolean change(String folder) throws IOException;

  /** Tries to make a folder in the working folder. */
  void make(String name) throws IOException;

  /** Returns the packages in the working folder, by name. */
  Map<String, Stamp> packages() throws IOException;

  /** Returns a file's size, or -1 if the server does not tell. */
  long size(String name) throws IOException;

  /**
   * Opens a file at an offset.
   *
   * @throws FileRefused if the server says no
   */
  InputStream read(String name, long from) throws IOException;

  /**
   * Stores {@code content}, of which the server has the first {@code from} bytes already.
   *
   * @throws FileRefused if the server says no
   */
  void write(InputStream content, String name, long from) throws IOException;

  /** Renames over a file but never over a folder, and tells whether that worked. */
  boolean rename(String from, String to) throws IOException;

  /** Tries to delete a file. */
  void delete(String name) throws IOException;

  /** Returns the server's last complaint, or "". */
  String complaint();

  /** Tells whether that complaint is about what the account may do, and not a passing trouble. */
  boolean forbids();
}
