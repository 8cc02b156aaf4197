package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.os.Failures;
import dev.wpkg.text.SavedText;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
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
    return Stream.iterate(failure, Objects::nonNull, Throwable::getCause)
        .anyMatch(CertificateException.class::isInstance);
  }

  public SSLContext context() throws IOException {
    KeyManagerFactory keys = keys();
    try {
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(keys == null ? null : keys.getKeyManagers(), trust().getTrustManagers(), null);
      return context;
    } catch (GeneralSecurityException e) {
      throw new IOException("cannot set up TLS: " + Failures.reason(e), e);
    }
  }

  TrustManagerFactory trust() throws IOException {
    try {
      KeyStore store = null;
      if (ca != null) {
        store = emptyStore();
        for (Certificate trusted : certificates(ca)) {
          store.setCertificateEntry("ca" + store.size(), trusted);
        }
      }
      TrustManagerFactory trust =
          TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      trust.init(store);
      return trust;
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
      Certificate[] chain = certificates(certificate);
      KeyStore store = emptyStore();
      KeyFactory factory = KeyFactory.getInstance(chain[0].getPublicKey().getAlgorithm());
      byte[] secret = pkcs8(requireNonNullElse(key, certificate));
      store.setKeyEntry(
          "client", factory.generatePrivate(new PKCS8EncodedKeySpec(secret)), new char[0], chain);
      KeyManagerFactory keys = KeyManagerFactory.getInstance("SunX509");
      keys.init(store, new char[0]);
      return keys;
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

  private static KeyStore emptyStore() throws IOException, GeneralSecurityException {
    KeyStore store = KeyStore.getInstance("JKS");
    store.load(null, null);
    return store;
  }

  private static Certificate[] certificates(Path file) throws IOException, CertificateException {
    List<Certificate> found = new ArrayList<>();
    Matcher block =
        Pattern.compile("-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----")
            .matcher(SavedText.read(file));
    while (block.find()) {
      found.add(
          CertificateFactory.getInstance("X.509")
              .generateCertificate(new ByteArrayInputStream(block.group().getBytes(UTF_8))));
    }
    if (found.isEmpty()) {
      throw new CertificateException("it holds no certificate");
    }
    return found.toArray(Certificate[]::new);
  }

  /** The JDK reads only PKCS #8, so OpenSSL converts whatever form the key has. */
  private static byte[] pkcs8(Path file) throws IOException, GeneralSecurityException {
    byte[] pem = SavedText.read(file).getBytes(UTF_8);
    Process openssl =
        new ProcessBuilder(
                "openssl", "pkcs8", "-topk8", "-nocrypt", "-passin", "pass:", "-outform", "DER")
            .redirectError(ProcessBuilder.Redirect.DISCARD)
            .start();
    try (OutputStream in = openssl.getOutputStream()) {
      in.write(pem);
    }
    try (InputStream out = openssl.getInputStream()) {
      byte[] converted = out.readAllBytes();
      if (converted.length == 0) {
        throw new GeneralSecurityException(file + " holds no readable key");
      }
      return converted;
    }
  }
}
