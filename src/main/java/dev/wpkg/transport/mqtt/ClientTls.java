package dev.wpkg.transport.mqtt;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.crypto.PemFiles;
import dev.wpkg.crypto.TlsContexts;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.WebClient;
import java.io.IOException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import org.jspecify.annotations.Nullable;

/**
 * What a TLS client trusts and presents, from PEM files. Nothing here turns checking off.
 *
 * @param ca the certificates to trust; the system's if null
 * @param key the key of {@code certificate}; if null, it is in the same file
 */
public record ClientTls(@Nullable Path ca, @Nullable Path certificate, @Nullable Path key) {
  /** Tells whether {@code failure} comes from a server's certificate that did not check out. */
  public static boolean isDistrust(Throwable failure) {
    return WebClient.isDistrust(failure);
  }

  public SSLContext context() throws IOException {
    KeyManagerFactory keys = keys();
    try {
      return TlsContexts.of(keys, trust());
    } catch (GeneralSecurityException e) {
      throw new IOException("cannot set up TLS: " + Failures.reason(e), e);
    }
  }

  TrustManagerFactory trust() throws IOException {
    try {
      return TlsContexts.trusting(
          ca == null ? TlsContexts.systemRoots() : PemFiles.certificates(ca));
    } catch (GeneralSecurityException e) {
      throw new IOException(
          "cannot trust " + ca + ": " + Failures.reason(e) + ". Give a PEM file of certificates.",
          e);
    }
  }

  @Nullable KeyManagerFactory keys() throws IOException {
    if (certificate == null) {
      return null;
    }
    try {
      return TlsContexts.presenting(certificate, requireNonNullElse(key, certificate));
    } catch (GeneralSecurityException e) {
      throw new IOException(
          "cannot use the client certificate "
              + certificate
              + ": "
              + Failures.reason(e)
              + ". Give a PEM certificate and its key, without a passphrase.",
          e);
    }
  }
}
