package dev.wpkg.transport.ftp;

import dev.wpkg.transport.TlsIdentity;
import java.io.IOException;
import java.security.GeneralSecurityException;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocketFactory;
import org.apache.ftpserver.ssl.ClientAuth;
import org.apache.ftpserver.ssl.SslConfiguration;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Gives FtpServer the device's TLS identity when the first client asks for it. */
final class FtpTls implements SslConfiguration {
  private static final Logger LOG = LoggerFactory.getLogger(FtpTls.class);

  private final TlsIdentity identity;

  FtpTls(TlsIdentity identity) {
    this.identity = identity;
  }

  @Override
  public SSLContext getSSLContext() throws GeneralSecurityException {
    try {
      return identity.context();
    } catch (IOException e) {
      LOG.warn("ftp: {}", e.getMessage());
      throw new GeneralSecurityException(e);
    }
  }

  @Override
  public SSLContext getSSLContext(String protocol) throws GeneralSecurityException {
    return getSSLContext();
  }

  @Override
  public SSLSocketFactory getSocketFactory() throws GeneralSecurityException {
    return getSSLContext().getSocketFactory();
  }

  /** Returns null for the JDK's defaults. */
  @Override
  public String @Nullable [] getEnabledCipherSuites() {
    return null;
  }

  /**
   * Under TLS 1.3 the JDK sends a session ticket that an uploading client never reads, so the
   * client's close resets the data connection and cuts the upload short.
   */
  @Override
  public String[] getEnabledProtocols() {
    return new String[] {getEnabledProtocol()};
  }

  @Override
  public String getEnabledProtocol() {
    return "TLSv1.2";
  }

  @Override
  public ClientAuth getClientAuth() {
    return ClientAuth.NONE;
  }
}
