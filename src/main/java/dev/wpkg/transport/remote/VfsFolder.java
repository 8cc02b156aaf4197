package dev.wpkg.transport.remote;

import static java.util.Objects.requireNonNull;

import dev.wpkg.format.PackageName;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.TreeMap;
import org.apache.commons.vfs2.CacheStrategy;
import org.apache.commons.vfs2.FileContent;
import org.apache.commons.vfs2.FileName;
import org.apache.commons.vfs2.FileObject;
import org.apache.commons.vfs2.FileSystemException;
import org.apache.commons.vfs2.FileSystemOptions;
import org.apache.commons.vfs2.NameScope;
import org.apache.commons.vfs2.cache.DefaultFilesCache;
import org.apache.commons.vfs2.impl.DefaultFileSystemManager;
import org.apache.commons.vfs2.provider.UriParser;
import org.apache.commons.vfs2.provider.ftp.FtpFileSystemConfigBuilder;
import org.apache.commons.vfs2.provider.sftp.SftpFileSystemConfigBuilder;
import org.jspecify.annotations.Nullable;

/** One folder on an FTP or SFTP server, through Commons VFS. No address enters a VFS URI. */
final class VfsFolder implements ReplyDestination {
  private static final String SCHEME = "far";
  private static final String ROOT = SCHEME + "://server.invalid/";

  private final RemoteConnection link;
  private final StallGuard line;
  private final DefaultFileSystemManager manager = new Tolerant();
  private @Nullable FileObject root;
  private boolean entered;

  /** What a listing says of a file. If it is the same as before, so is the file. */
  record Stamp(long size, long modified) {}

  /** VFS fails a whole listing for one name that it cannot hold, such as one with a backslash. */
  private static final class Tolerant extends DefaultFileSystemManager {
    @Override
    public FileName resolveName(FileName base, String name, NameScope scope)
        throws FileSystemException {
      try {
        return super.resolveName(base, name, scope);
      } catch (FileSystemException unusable) {
        return super.resolveName(base, ".ignored", scope);
      }
    }
  }

  VfsFolder(RemoteConnection link, StallGuard line) {
    this.link = link;
    this.line = line;
  }

  @Override
  public boolean isFolder(String path) throws IOException {
    entered = link.change(path);
    return entered;
  }

  @Override
  public void enter(String folder) throws IOException {
    if (!entered && !folder.isEmpty() && !link.change(folder)) {
      for (String step : RemotePath.steps(folder)) {
        if (!link.change(step)) {
          link.make(step); // Another device may be making it too, so only the outcome counts.
          String refusal = link.complaint();
          if (!link.change(step)) {
            throw new IOException("cannot make the folder " + folder + ": " + refusal);
          }
        }
      }
    }
    mount(true);
  }

  /** Chooses an existing folder to read from. */
  void visit(String folder) throws IOException {
    if (!folder.isEmpty() && !link.change(folder)) {
      throw new IOException("cannot open the folder " + folder + ": " + link.complaint());
    }
    mount(false);
  }

  @Override
  public void put(Path file, String draft, String name) throws IOException {
    try (InputStream in = line.tracking(Files.newInputStream(file));
        OutputStream out = child(draft).getContent().getOutputStream()) {
      in.transferTo(out);
    } catch (FileSystemException e) {
      throw failure("cannot write " + name, e);
    }
    link.rename(draft, name);
  }

  /** Returns the packages in the folder, by name. */
  Map<String, Stamp> packages() throws IOException {
    if (link instanceof SftpConnection sftp) {
      return sftp.packages(line);
    }
    Map<String, Stamp> found = new TreeMap<>();
    try {
      for (FileObject file : requireNonNull(root).getChildren()) {
        String name = UriParser.decode(file.getName().getBaseName());
        if (PackageName.parse(name).isPresent() && file.isFile()) {
          FileContent content = file.getContent();
          found.put(name, new Stamp(content.getSize(), modified(content)));
          line.progress();
        }
      }
    } catch (FileSystemException e) {
      throw failure("cannot list the folder", e);
    }
    return found;
  }

  /** Downloads a file, and tells whether it had the expected size. */
  boolean fetch(String name, long size, Path into) throws IOException {
    try (InputStream in =
            line.tracking(
                link instanceof SftpConnection sftp
                    ? sftp.read(name)
                    : child(name).getContent().getInputStream());
        OutputStream out = Files.newOutputStream(into)) {
      byte[] buffer = new byte[1 << 16];
      long left = size;
      for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
        left -= read;
        if (left < 0) {
          return false;
        }
        out.write(buffer, 0, read);
      }
      return left == 0;
    } catch (FileSystemException e) {
      throw failure("cannot download " + name, e);
    }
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
    try (link) {
      manager.close();
    }
  }

  private void mount(boolean writing) throws IOException {
    manager.setFilesCache(new DefaultFilesCache());
    manager.setCacheStrategy(CacheStrategy.MANUAL);
    manager.addProvider(SCHEME, link.provider(writing));
    manager.init();
    FileSystemOptions options = new FileSystemOptions();
    // Otherwise VFS runs `id -u`, which hangs on an SFTP-only account.
    SftpFileSystemConfigBuilder.getInstance().setDisableDetectExecChannel(options, true);
    // A listing has only the minute, within which a package can be replaced.
    FtpFileSystemConfigBuilder.getInstance().setMdtmLastModifiedTime(options, true);
    root = manager.resolveFile(ROOT, options);
  }

  /** A file that has just gone, or may not be read, has no time and must not hide the others. */
  private static long modified(FileContent content) {
    try {
      return content.getLastModifiedTime();
    } catch (FileSystemException e) {
      return 0;
    }
  }

  private FileObject child(String name) throws IOException {
    return requireNonNull(root).resolveFile("./" + UriParser.encode(name));
  }

  /** VFS's own messages name only the stand-in for the server. */
  private IOException failure(String action, FileSystemException e) {
    Throwable cause = e;
    while (cause.getCause() != null) {
      cause = cause.getCause();
    }
    String complaint = link.complaint();
    String why = complaint.isEmpty() ? Failures.reason(cause).replace(ROOT, "") : complaint;
    return new IOException(action + ": " + why, e);
  }
}
