package dev.wpkg.transport.remote;

import dev.wpkg.job.FileRefused;
import dev.wpkg.os.Chores;
import dev.wpkg.transport.remote.RemoteConnection.Stamp;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * One folder on an FTP or SFTP server. A transfer that broke off goes on where it ended. Where the
 * account may only upload, a file is written under its own name.
 */
final class ServerFolder implements ReplyDestination {
  private final RemoteConnection link;
  private final StallGuard line;
  private final AtomicBoolean uploadOnly;
  private boolean entered;

  /** The part of the folder's path that the account may not change into, and why. */
  private String prefix = "";

  private String whyNotEntered = "";

  /**
   * Takes {@code uploadOnly} from earlier attempts, as each that finds out may leave a draft
   * behind.
   */
  ServerFolder(RemoteConnection link, StallGuard line, AtomicBoolean uploadOnly) {
    this.link = link;
    this.line = line;
    this.uploadOnly = uploadOnly;
  }

  @Override
  public boolean isFolder(String path) throws IOException {
    entered = link.change(path);
    return entered;
  }

  @Override
  public void enter(String folder) throws IOException {
    if (entered || folder.isEmpty() || link.change(folder)) {
      return;
    }
    for (String step : RemotePath.steps(folder)) {
      String path = prefix + step;
      if (!link.change(path)) {
        link.make(path); // Another device may be making it too, so only the outcome counts.
        String refusal = link.complaint();
        if (!link.change(path)) {
          prefix = path.endsWith("/") ? path : path + "/";
          whyNotEntered = "cannot make or open the folder " + folder + ": " + refusal + "; ";
          continue;
        }
      }
      prefix = "";
      whyNotEntered = "";
    }
  }

  /** Chooses an existing folder to read from. */
  void visit(String folder) throws IOException {
    if (!folder.isEmpty() && !link.change(folder)) {
      throw new IOException("cannot open the folder " + folder + ": " + link.complaint());
    }
  }

  @Override
  public void put(Path file, String draft, String name) throws IOException {
    try {
      if (uploadOnly.get() || !putByRename(file, prefix + draft, prefix + name)) {
        write(file, prefix + name, 0);
        uploadOnly.set(true);
      }
    } catch (FileRefused e) {
      throw new FileRefused(whyNotEntered + "cannot write " + name + ": " + e.getMessage(), e);
    }
  }

  Map<String, Stamp> packages() throws IOException {
    return link.packages();
  }

  /** Completes a download, and returns false if the file is longer than expected. */
  boolean fetch(String name, long size, Path into) throws IOException {
    long left = size - into.toFile().length();
    if (left == 0 && Files.exists(into)) {
      return true;
    }
    try (InputStream in = line.tracking(link.read(name, size - left));
        OutputStream out =
            Files.newOutputStream(into, StandardOpenOption.CREATE, StandardOpenOption.APPEND)) {
      byte[] buffer = new byte[1 << 16];
      for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
        left -= read;
        if (left < 0) {
          return false;
        }
        out.write(buffer, 0, read);
      }
    }
    if (left > 0) {
      throw new IOException("the download of " + name + " broke off");
    }
    return true;
  }

  /** Does local work, whose time does not count against the server. */
  void offline(Chores.Chore work) throws IOException {
    line.pause();
    try {
      work.run();
    } finally {
      line.progress();
    }
  }

  @Override
  public void close() throws IOException {
    link.close();
  }

  /** Returns false if the account may not write a hidden file, or not rename one. */
  private boolean putByRename(Path file, String draft, String name) throws IOException {
    try {
      if (!line.isRetry() || !resume(file, draft)) {
        write(file, draft, 0);
      }
      if (!link.rename(draft, name)) {
        throw new FileRefused(link.complaint());
      }
      return true;
    } catch (FileRefused e) {
      boolean forbidden = link.forbids();
      link.delete(draft);
      if (!forbidden) {
        throw e;
      }
      return false;
    }
  }

  /** Tells whether the draft of an earlier attempt could be completed. If not, it is removed. */
  private boolean resume(Path file, String draft) throws IOException {
    long have = link.size(draft);
    long size = Files.size(file);
    if (have > 0 && have < size) {
      try {
        write(file, draft, have);
        have = link.size(draft);
      } catch (FileRefused noRestart) {
        have = 0;
      }
    }
    if (have >= 0 && have != size) {
      link.delete(draft);
    }
    return have == size;
  }

  private void write(Path file, String name, long from) throws IOException {
    try (InputStream content = line.uploading(Files.newInputStream(file))) {
      link.write(content, name, from);
    }
    line.progress();
  }
}
