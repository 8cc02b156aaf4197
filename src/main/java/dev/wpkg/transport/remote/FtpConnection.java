package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.ReturnAddress;
import java.io.IOException;
import java.net.Socket;
import java.util.Arrays;
import javax.net.SocketFactory;
import org.apache.commons.net.DefaultSocketFactory;
import org.apache.commons.net.ftp.FTP;
import org.apache.commons.net.ftp.FTPClient;
import org.apache.commons.net.ftp.FTPFile;
import org.apache.commons.net.ftp.FTPReply;
import org.apache.commons.vfs2.FileName;
import org.apache.commons.vfs2.FileSystem;
import org.apache.commons.vfs2.FileSystemException;
import org.apache.commons.vfs2.FileSystemOptions;
import org.apache.commons.vfs2.UserAuthenticationData;
import org.apache.commons.vfs2.provider.FileProvider;
import org.apache.commons.vfs2.provider.GenericFileName;
import org.apache.commons.vfs2.provider.ftp.FTPClientWrapper;
import org.apache.commons.vfs2.provider.ftp.FtpClient;
import org.apache.commons.vfs2.provider.ftp.FtpFileProvider;
import org.apache.commons.vfs2.provider.ftp.FtpFileSystem;

/** A passive, binary FTP connection. Its data connections go only to the server's own address. */
final class FtpConnection implements RemoteConnection {
  private final FTPClient client;

  private FtpConnection(FTPClient client) {
    this.client = client;
  }

  static RemoteConnection open(
      ReturnAddress address, TrustedCertificates authorities, StallGuard line) throws IOException {
    int port = address.port().orElse(FTP.DEFAULT_PORT);
    FtpsClient secure =
        address.scheme().equals("ftps")
            ? new FtpsClient(authorities.context(), address.host(), port)
            : null;
    FTPClient client = secure != null ? secure : new FTPClient();
    client.setSocketFactory(sockets(line, port));
    client.setControlEncoding(UTF_8.name());
    client.setIpAddressFromPasvResponse(false);
    client.setUseEPSVwithIPv4(true);
    client.setBufferSize(1 << 16);
    client.connect(address.host(), port);
    FtpConnection link = new FtpConnection(client);
    link.require(FTPReply.isPositiveCompletion(client.getReplyCode()), "the server is not ready");
    String user = address.user().orElse("anonymous");
    link.require(
        client.login(user, address.password().orElse("wpkg@")), "cannot log in as " + user);
    link.require(secure == null || secure.protectData(), "the server does not encrypt data");
    link.require(client.setFileType(FTP.BINARY_FILE_TYPE), "the server has no binary mode");
    client.enterLocalPassiveMode();
    line.progress();
    return link;
  }

  @Override
  public FileProvider provider(boolean writing) {
    return new FtpFileProvider() {
      @Override
      protected FileSystem doCreateFileSystem(FileName name, FileSystemOptions options)
          throws FileSystemException {
        GenericFileName root = (GenericFileName) name;
        FtpClient lent = lend(root, options, writing);
        return new FtpFileSystem(root, lent, options) {
          @Override
          public FtpClient getClient() {
            return lent;
          }
        };
      }
    };
  }

  @Override
  public boolean change(String folder) throws IOException {
    return client.changeWorkingDirectory(folder);
  }

  @Override
  public void make(String name) throws IOException {
    client.makeDirectory(name);
  }

  @Override
  public void rename(String from, String to) throws IOException {
    if (!client.rename(from, to)) {
      String refusal = complaint();
      // Some servers do not rename over a file.
      if (!client.deleteFile(to) || !client.rename(from, to)) {
        client.deleteFile(from);
        throw new IOException("cannot rename the upload to " + to + ": " + refusal);
      }
    }
  }

  @Override
  public String complaint() {
    return client.getReplyCode() >= 400 ? client.getReplyString().strip() : "";
  }

  /** Says goodbye without waiting for an answer, which cannot matter any more. */
  @Override
  public void close() {
    try {
      client.setSoTimeout(1);
      client.quit();
    } catch (IOException unanswered) {
      return;
    }
  }

  private FtpClient lend(GenericFileName root, FileSystemOptions options, boolean writing)
      throws FileSystemException {
    return new FTPClientWrapper(root, options) {
      @Override
      protected FTPClient createClient(GenericFileName name, UserAuthenticationData login) {
        return client;
      }

      @Override
      public void disconnect() {}

      /** VFS lists a folder before and after each write: slow, and refused in a drop box. */
      @Override
      public FTPFile[] listFiles(String path) throws IOException {
        if (writing) {
          return new FTPFile[0];
        }
        FTPFile[] files = client.listFiles();
        require(complaint().isEmpty(), "the listing failed");
        return Arrays.stream(files)
            .filter(FTPFile::isFile)
            .filter(file -> PackageName.parse(file.getName()).isPresent())
            .toArray(FTPFile[]::new);
      }
    };
  }

  private void require(boolean worked, String otherwise) throws IOException {
    if (!worked) {
      throw new IOException(otherwise + ": " + client.getReplyString().strip());
    }
  }

  private static SocketFactory sockets(StallGuard line, int port) {
    return new DefaultSocketFactory() {
      private boolean hasControl;

      @Override
      public Socket createSocket() {
        Socket socket = hasControl ? line.socket(port) : line.dialogue(port);
        hasControl = true;
        return socket;
      }
    };
  }
}
