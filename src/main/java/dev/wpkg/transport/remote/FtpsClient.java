package dev.wpkg.transport.remote;

import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.Socket;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLParameters;
import javax.net.ssl.SSLSocket;
import org.apache.commons.net.ftp.FTPReply;
import org.apache.commons.net.ftp.FTPSClient;
import org.jspecify.annotations.Nullable;

/**
 * FTP over TLS, with the host name checked on data connections too. These resume the control
 * connection's session, as vsftpd and FileZilla demand.
 */
final class FtpsClient extends FTPSClient {
  private final SSLContext context;
  private final String host;
  private final int port;
  private boolean ticketSpent;

  FtpsClient(SSLContext context, String host, int port) {
    super(port == DEFAULT_FTPS_PORT, context);
    this.context = context;
    this.host = host;
    this.port = port;
    setEndpointCheckingEnabled(true);
  }

  /** Asks for encrypted data connections, and tells whether the server agreed. */
  boolean protectData() throws IOException {
    sendCommand("PBSZ", "0");
    return FTPReply.isPositiveCompletion(sendCommand("PROT", "P"));
  }

  /**
   * Tells whether this login can resume no further session. In TLS 1.3 the JDK uses a ticket once,
   * and ProFTPD sends no new one.
   */
  boolean isTicketSpent() {
    return ticketSpent;
  }

  /**
   * An upload reads to its connection's end before closing it. In TLS 1.3 a ticket may come there,
   * and closing with it unread resets the connection.
   */
  @Override
  public @Nullable OutputStream storeFileStream(String name) throws IOException {
    Socket data = _openDataConnection_("STOR", name);
    if (data == null) {
      return null;
    }
    return new BufferedOutputStream(data.getOutputStream(), getBufferSize()) {
      @Override
      public void close() throws IOException {
        try (data) {
          flush();
          InputStream rest = data.getInputStream();
          data.shutdownOutput();
          drain(rest);
        }
      }
    };
  }

  @Override
  protected @Nullable Socket _openDataConnection_(String command, String argument)
      throws IOException {
    Socket plain = super._openDataConnection_(command, argument);
    if (plain == null) {
      return null;
    }
    SSLSocket secure = (SSLSocket) context.getSocketFactory().createSocket(plain, host, port, true);
    SSLParameters parameters = secure.getSSLParameters();
    parameters.setEndpointIdentificationAlgorithm("HTTPS");
    secure.setSSLParameters(parameters);
    secure.startHandshake();
    ticketSpent = secure.getSession().getProtocol().equals("TLSv1.3");
    return secure;
  }

  private static void drain(InputStream rest) {
    try {
      rest.transferTo(OutputStream.nullOutputStream());
    } catch (IOException abrupt) {
      return; // The answer on the control connection says whether the file is whole.
    }
  }
}
