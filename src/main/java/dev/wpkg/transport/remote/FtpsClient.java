package dev.wpkg.transport.remote;

import java.io.IOException;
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

  @Override
  protected @Nullable Socket _openDataConnection_(String command, String argument)
      throws IOException {
    Socket plain = super._openDataConnection_(command, argument);
    if (plain == null) {
      return null;
    }
    // The JDK finds the session to resume by the host and port that it is given here.
    SSLSocket secure = (SSLSocket) context.getSocketFactory().createSocket(plain, host, port, true);
    SSLParameters parameters = secure.getSSLParameters();
    parameters.setEndpointIdentificationAlgorithm("HTTPS");
    secure.setSSLParameters(parameters);
    secure.startHandshake();
    return secure;
  }
}
