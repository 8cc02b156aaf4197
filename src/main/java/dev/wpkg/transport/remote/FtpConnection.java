package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.FileRefused;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.Socket;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import javax.net.SocketFactory;
import org.apache.commons.net.DefaultSocketFactory;
import org.apache.commons.net.ftp.FTP;
import org.apache.commons.net.ftp.FTPClient;
import org.apache.commons.net.ftp.FTPFile;
import org.apache.commons.net.ftp.FTPReply;

/**
 * A passive, binary FTP connection. Its data connections go only to the server's own address.
 *
 * <p>It logs in again by itself where a login has served its turn: when a NAT has forgotten it
 * during a download, or its TLS ticket is spent.
 */
final class FtpConnection implements RemoteConnection {
  /** How long the server's word on a finished download is waited for. */
  private static final int CONFIRMATION_MS = 3000;

  private static final int OUT_OF_SPACE = 552;

  private final ReturnAddress address;
  private final TrustedCertificates authorities;
  private final StallGuard line;
  private final List<String> folders = new ArrayList<>();
  private FTPClient client;
  private boolean unconfirmed;

  FtpConnection(ReturnAddress address, TrustedCertificates authorities, StallGuard line)
      throws IOException {
    this.address = address;
    this.authorities = authorities;
    this.line = line;
    client = logIn(address, authorities, line);
  }

  @Override
  public boolean change(String folder) throws IOException {
    return client.changeWorkingDirectory(folder) && folders.add(folder);
  }

  @Override
  public void make(String name) throws IOException {
    client.makeDirectory(name);
  }

  @Override
  public Map<String, Stamp> packages() throws IOException {
    prepareTransfer(0);
    FTPFile[] listed = client.listFiles();
    require(client, complaint().isEmpty(), "cannot list the folder");
    return FtpListing.packages(client, listed, line);
  }

  @Override
  public long size(String name) throws IOException {
    String size = String.valueOf(client.getSize(name)).strip();
    return size.matches("\\d{1,18}") ? Long.parseLong(size) : -1;
  }

  /** The caller knows the size, so it need not wait for the server to confirm the transfer. */
  @Override
  public InputStream read(String name, long from) throws IOException {
    prepareTransfer(from);
    InputStream in = client.retrieveFileStream(name);
    if (in == null && from > 0) {
      InputStream whole = line.tracking(read(name, 0));
      whole.skipNBytes(from);
      return whole;
    } else if (in == null) {
      throw new FileRefused("cannot download " + name + ": " + complaint());
    }
    unconfirmed = true;
    return in;
  }

  @Override
  public void write(InputStream content, String name, long from) throws IOException {
    prepareTransfer(from);
    content.skipNBytes(from);
    OutputStream out = client.storeFileStream(name);
    if (out == null) {
      throw new FileRefused(complaint());
    }
    try (out) {
      content.transferTo(out);
    } catch (IOException broken) {
      // A server that has no room for the rest hangs up, and says why on the control connection.
      if (confirms()
          && (client.getReplyCode() == OUT_OF_SPACE
              || client.getReplyCode() == FTPReply.INSUFFICIENT_STORAGE)) {
        throw new FileRefused(complaint(), broken);
      }
      throw broken;
    }
    if (!client.completePendingCommand()) {
      // 426 says that the data connection broke.
      throw client.getReplyCode() == FTPReply.TRANSFER_ABORTED
          ? new IOException(complaint())
          : new FileRefused(complaint());
    }
  }

  @Override
  public boolean rename(String from, String to) throws IOException {
    if (!FTPReply.isPositiveIntermediate(client.rnfr(from))) {
      return false;
    } else if (FTPReply.isPositiveCompletion(client.rnto(to))) {
      return true;
    }
    // Some servers do not rename over a file.
    delete(to);
    return client.rename(from, to);
  }

  @Override
  public void delete(String name) throws IOException {
    client.deleteFile(name);
  }

  @Override
  public String complaint() {
    return client.getReplyCode() >= 400 ? client.getReplyString().strip() : "";
  }

  @Override
  public boolean forbids() {
    return FTPReply.isNegativePermanent(client.getReplyCode())
        && client.getReplyCode() != OUT_OF_SPACE;
  }

  /** Says goodbye without waiting for an answer, which cannot matter any more. */
  @Override
  public void close() {
    quit(1);
  }

  private void prepareTransfer(long from) throws IOException {
    boolean alive = !unconfirmed || confirms();
    unconfirmed = false;
    if (!alive || (client instanceof FtpsClient secure && secure.isTicketSpent())) {
      // A server may allow one login at a time.
      quit(alive ? CONFIRMATION_MS : 1);
      client.disconnect();
      client = logIn(address, authorities, line);
      for (String folder : folders) {
        require(client, client.changeWorkingDirectory(folder), "cannot open the folder " + folder);
      }
    }
    client.setRestartOffset(from);
  }

  private boolean confirms() {
    line.pause();
    try {
      client.setSoTimeout(CONFIRMATION_MS);
      client.getReply();
      client.setSoTimeout(0);
      return true;
    } catch (IOException forgotten) {
      return false;
    } finally {
      line.progress();
    }
  }

  private void quit(int waitMs) {
    try {
      if (client.isConnected()) {
        client.setSoTimeout(waitMs);
        client.quit();
      }
    } catch (IOException unanswered) {
      return;
    }
  }

  private static FTPClient logIn(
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
    require(
        client, FTPReply.isPositiveCompletion(client.getReplyCode()), "the server is not ready");
    String user = address.user().orElse("anonymous");
    require(
        client, client.login(user, address.password().orElse("wpkg@")), "cannot log in as " + user);
    require(client, secure == null || secure.protectData(), "the server does not encrypt data");
    require(client, client.setFileType(FTP.BINARY_FILE_TYPE), "the server has no binary mode");
    client.enterLocalPassiveMode();
    line.progress();
    return client;
  }

  private static void require(FTPClient client, boolean worked, String otherwise)
      throws IOException {
    if (!worked) {
      throw new IOException(otherwise + ": " + client.getReplyString().strip());
    }
  }

  private static SocketFactory sockets(StallGuard line, int port) {
    return new DefaultSocketFactory() {
      private boolean hasControl;

      @Override
      public Socket createSocket() throws IOException {
        Socket socket = hasControl ? line.socket(port) : line.dialogue(port);
        hasControl = true;
        return socket;
      }
    };
  }
}
