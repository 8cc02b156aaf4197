package dev.wpkg.transport.remote;

import dev.wpkg.format.PackageName;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.remote.RemoteConnection.Stamp;
import java.io.IOException;
import java.util.Arrays;
import java.util.Map;
import java.util.TreeMap;
import org.apache.commons.net.ftp.FTPClient;
import org.apache.commons.net.ftp.FTPFile;
import org.apache.commons.vfs2.CacheStrategy;
import org.apache.commons.vfs2.FileContent;
import org.apache.commons.vfs2.FileName;
import org.apache.commons.vfs2.FileObject;
import org.apache.commons.vfs2.FileSystem;
import org.apache.commons.vfs2.FileSystemException;
import org.apache.commons.vfs2.FileSystemOptions;
import org.apache.commons.vfs2.NameScope;
import org.apache.commons.vfs2.UserAuthenticationData;
import org.apache.commons.vfs2.cache.DefaultFilesCache;
import org.apache.commons.vfs2.impl.DefaultFileSystemManager;
import org.apache.commons.vfs2.provider.GenericFileName;
import org.apache.commons.vfs2.provider.UriParser;
import org.apache.commons.vfs2.provider.ftp.FTPClientWrapper;
import org.apache.commons.vfs2.provider.ftp.FtpClient;
import org.apache.commons.vfs2.provider.ftp.FtpFileProvider;
import org.apache.commons.vfs2.provider.ftp.FtpFileSystem;
import org.apache.commons.vfs2.provider.ftp.FtpFileSystemConfigBuilder;

/** Lists an FTP connection's working folder through Commons VFS. No address enters a VFS URI. */
final class FtpListing {
  private static final String SCHEME = "far";
  private static final String ROOT = SCHEME + "://server.invalid/";

  private FtpListing() {}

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

  /** Returns those of the listed files that are packages, by name, with their exact times. */
  static Map<String, Stamp> packages(FTPClient client, FTPFile[] listed, StallGuard line)
      throws IOException {
    FTPFile[] packages =
        Arrays.stream(listed)
            .filter(FTPFile::isFile)
            .filter(file -> PackageName.parse(file.getName()).isPresent())
            .toArray(FTPFile[]::new);
    Map<String, Stamp> found = new TreeMap<>();
    try (DefaultFileSystemManager manager = new Tolerant()) {
      manager.setFilesCache(new DefaultFilesCache());
      manager.setCacheStrategy(CacheStrategy.MANUAL);
      manager.addProvider(SCHEME, provider(client, packages));
      manager.init();
      FileSystemOptions options = new FileSystemOptions();
      // A listing has only the minute, within which a package can be replaced.
      FtpFileSystemConfigBuilder.getInstance().setMdtmLastModifiedTime(options, true);
      for (FileObject file : manager.resolveFile(ROOT, options).getChildren()) {
        String name = UriParser.decode(file.getName().getBaseName());
        if (PackageName.parse(name).isPresent() && file.isFile()) {
          FileContent content = file.getContent();
          found.put(name, new Stamp(content.getSize(), modified(content)));
          line.progress();
        }
      }
    } catch (FileSystemException e) {
      throw new IOException("cannot list the folder: " + Failures.reason(e).replace(ROOT, ""), e);
    }
    return found;
  }

  private static FtpFileProvider provider(FTPClient client, FTPFile[] files) {
    return new FtpFileProvider() {
      @Override
      protected FileSystem doCreateFileSystem(FileName name, FileSystemOptions options)
          throws FileSystemException {
        GenericFileName root = (GenericFileName) name;
        FtpClient lent = lend(client, files, root, options);
        return new FtpFileSystem(root, lent, options) {
          @Override
          public FtpClient getClient() {
            return lent;
          }
        };
      }
    };
  }

  private static FtpClient lend(
      FTPClient client, FTPFile[] files, GenericFileName root, FileSystemOptions options)
      throws FileSystemException {
    return new FTPClientWrapper(root, options) {
      @Override
      protected FTPClient createClient(GenericFileName name, UserAuthenticationData login) {
        return client;
      }

      @Override
      public void disconnect() {}

      @Override
      public FTPFile[] listFiles(String path) {
        return files;
      }
    };
  }

  /** A file that has just gone, or may not be read, has no time and must not hide the others. */
  private static long modified(FileContent content) {
    try {
      return content.getLastModifiedTime();
    } catch (FileSystemException e) {
      return 0;
    }
  }
}
