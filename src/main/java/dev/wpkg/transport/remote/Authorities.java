package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Failures;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.SavedText;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;
import org.jspecify.annotations.Nullable;

/** Whose certificates are trusted: the system's roots, and those in {@code reply.ca}. */
final class Authorities {
  private final Settings settings;
  private List<Certificate> added = List.of();
  private @Nullable TrustManagerFactory trust;

  Authorities(Settings settings) {
    this.settings = settings;
  }

  static List<Certificate> added(Settings settings) throws IOException {
    Optional<Path> file = settings.get(RemoteSettings.CA);
    if (file.isEmpty()) {
      return List.of();
    }
    try {
      byte[] pem = SavedText.read(file.get()).getBytes(UTF_8);
      return List.copyOf(
          CertificateFactory.getInstance("X.509")
              .generateCertificates(new ByteArrayInputStream(pem)));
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
        trust = trusting(current);
        added = current;
      }
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(null, trust.getTrustManagers(), null);
      return context;
    } catch (GeneralSecurityException e) {
      throw new IOException("cannot set up TLS: " + Failures.reason(e), e);
    }
  }

  List<Certificate> added() throws IOException {
    return added(settings);
  }

  private static TrustManagerFactory trusting(List<Certificate> own)
      throws GeneralSecurityException, IOException {
    TrustManagerFactory system = TrustManagerFactory.getInstance("PKIX");
    system.init((KeyStore) null);
    List<Certificate> all = new ArrayList<>(own);
    Collections.addAll(all, ((X509TrustManager) system.getTrustManagers()[0]).getAcceptedIssuers());
    KeyStore store = KeyStore.getInstance("JKS");
    store.load(null, null);
    for (int i = 0; i < all.size(); i++) {
      store.setCertificateEntry(Integer.toString(i), all.get(i));
    }
    TrustManagerFactory both = TrustManagerFactory.getInstance("PKIX");
    both.init(store);
    return both;
  }
}
