package dev.wpkg.transport;

import dev.wpkg.crypto.PemFiles;
import dev.wpkg.crypto.TlsContexts;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;

/**
 * The device's TLS certificate and key: the PEM files that the settings name, or else a self-signed
 * pair that OpenSSL makes once into {@code etc/tls.crt} and {@code etc/tls.key}.
 */
public final class TlsIdentity {
  private final Path certificate;
  private final Path key;
  private final boolean selfSigned;
  private final String device;
  private @Nullable SSLContext context;

  public TlsIdentity(Home home, Settings settings, Facts facts) {
    Optional<Path> given = settings.get(TransportSettings.CERTIFICATE).map(home.etc()::resolve);
    selfSigned = given.isEmpty();
    certificate = given.orElse(home.etc().resolve("tls.crt"));
    key =
        settings
            .get(TransportSettings.KEY)
            .map(home.etc()::resolve)
            .or(() -> given)
            .orElse(home.etc().resolve("tls.key"));
    device = facts.id();
  }

  /** Returns the certificate's file, which clients are given to trust. */
  public synchronized Path certificate() throws IOException {
    if (selfSigned && !Files.exists(certificate)) {
      generate();
    } else if (!Files.isReadable(certificate) || !Files.isReadable(key)) {
      throw new IOException(
          "cannot read "
              + certificate
              + " or "
              + key
              + ". Set tls.certificate and tls.key to PEM files.");
    }
    return certificate;
  }

  /** Returns a server's context. Loading TLS costs memory, so ask only when it is needed. */
  public synchronized SSLContext context() throws IOException {
    if (context == null) {
      context = load();
    }
    return context;
  }

  private SSLContext load() throws IOException {
    try {
      return TlsContexts.of(TlsContexts.presenting(certificate(), key), null);
    } catch (GeneralSecurityException e) {
      throw new IOException(
          "cannot use "
              + certificate
              + " with "
              + key
              + ": "
              + Failures.reason(e)
              + ". Give a PEM certificate and its key, without a passphrase.",
          e);
    }
  }

  private void generate() throws IOException {
    Set<String> names = new LinkedHashSet<>(List.of("DNS:localhost", "IP:127.0.0.1", "IP:::1"));
    Stream.of(device, Host.name())
        .filter(name -> name.matches("[A-Za-z0-9.-]+"))
        .forEach(name -> names.add("DNS:" + name));
    Host.addresses().forEach(address -> names.add("IP:" + address));
    Durable.write(
        key, openssl("genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256"));
    Durable.write(
        certificate,
        openssl(
            "req",
            "-x509",
            "-key",
            key.toString(),
            "-days",
            "36500",
            "-utf8",
            "-subj",
            "/CN=" + device,
            "-addext",
            "subjectAltName=" + String.join(",", names)));
  }

  private static byte[] openssl(String... arguments) throws IOException {
    try {
      return PemFiles.openssl(new byte[0], arguments);
    } catch (GeneralSecurityException e) {
      throw new IOException(Failures.reason(e) + ". Check tls.certificate and tls.key.", e);
    }
  }
}
