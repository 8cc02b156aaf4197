package dev.wpkg.crypto;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.util.List;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;
import org.jspecify.annotations.Nullable;

/** Builds what a TLS client or server trusts and presents. Nothing here turns checking off. */
@Internal
public final class TlsContexts {
  private TlsContexts() {}

  /** Returns a context. With no keys it presents nothing, and with no trust it has the system's. */
  public static SSLContext of(@Nullable KeyManagerFactory keys, @Nullable TrustManagerFactory trust)
      throws GeneralSecurityException {
    SSLContext context = SSLContext.getInstance("TLS");
    context.init(
        keys == null ? null : keys.getKeyManagers(),
        trust == null ? null : trust.getTrustManagers(),
        null);
    return context;
  }

  /** Presents the chain in one PEM file with the key in another, or in the same. */
  public static KeyManagerFactory presenting(Path certificate, Path key)
      throws IOException, GeneralSecurityException {
    Certificate[] chain = PemFiles.certificates(certificate).toArray(Certificate[]::new);
    KeyStore store = emptyStore();
    store.setKeyEntry(
        "own",
        PemFiles.privateKey(key, chain[0].getPublicKey().getAlgorithm()),
        new char[0],
        chain);
    KeyManagerFactory keys = KeyManagerFactory.getInstance("SunX509");
    keys.init(store, new char[0]);
    return keys;
  }

  /** Trusts these certificates and no others. */
  public static TrustManagerFactory trusting(List<Certificate> roots)
      throws IOException, GeneralSecurityException {
    KeyStore store = emptyStore();
    for (Certificate root : roots) {
      store.setCertificateEntry("root" + store.size(), root);
    }
    TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
    trust.init(store);
    return trust;
  }

  /** Returns the certificates that the system trusts. */
  public static List<Certificate> systemRoots() throws GeneralSecurityException {
    TrustManagerFactory system = TrustManagerFactory.getInstance("PKIX");
    system.init((KeyStore) null);
    return List.<Certificate>of(
        ((X509TrustManager) system.getTrustManagers()[0]).getAcceptedIssuers());
  }

  private static KeyStore emptyStore() throws IOException, GeneralSecurityException {
    KeyStore store = KeyStore.getInstance("JKS");
    store.load(null, null);
    return store;
  }
}
