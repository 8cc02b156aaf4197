package dev.wpkg.transport.remote;

import dev.wpkg.crypto.PemFiles;
import dev.wpkg.crypto.TlsContexts;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import org.jspecify.annotations.Nullable;

/** Whose certificates are trusted: the system's roots, and those in {@code reply.ca}. */
final class TrustedCertificates {
  private final Settings settings;
  private List<Certificate> added = List.of();
  private @Nullable TrustManagerFactory trust;

  TrustedCertificates(Settings settings) {
    this.settings = settings;
  }

  static List<Certificate> added(Settings settings) throws IOException {
    Optional<Path> file = settings.get(RemoteSettings.CA);
    if (file.isEmpty()) {
      return List.of();
    }
    try {
      return PemFiles.certificates(file.get());
    } catch (CertificateException | IOException e) {
      // Without its cause, which would read as a fault in the server's certificate.
      throw new IOException(
          "cannot use reply.ca: " + Failures.reason(e) + ". Give a PEM file of certificates.");
    }
  }

  /** Returns a context with no sessions yet, for what the file holds now. */
  synchronized SSLContext context() throws IOException {
    List<Certificate> current = added(settings);
    try {
      if (trust == null || !current.equals(added)) {
        trust =
            TlsContexts.trusting(
                Stream.concat(current.stream(), TlsContexts.systemRoots().stream()).toList());
        added = current;
      }
      return TlsContexts.of(null, trust);
    } catch (GeneralSecurityException e) {
      throw new IOException("cannot set up TLS: " + Failures.reason(e), e);
    }
  }

  List<Certificate> added() throws IOException {
    return added(settings);
  }
}
