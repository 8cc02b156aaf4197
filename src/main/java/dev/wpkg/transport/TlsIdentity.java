package dev.wpkg.transport;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.SavedText;
import java.io.ByteArrayInputStream;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import javax.net.ssl.KeyManagerFactory;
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
    byte[] pem =
        SavedText.read(certificate())
            .replaceAll("(?s)-----BEGIN [A-Z ]*KEY-----.*?KEY-----\\s*", "")
            .getBytes(UTF_8);
    try {
      Certificate[] chain =
          CertificateFactory.getInstance("X.509")
              .generateCertificates(new ByteArrayInputStream(pem))
              .toArray(Certificate[]::new);
      if (chain.length == 0) {
        throw new GeneralSecurityException("it holds no certificate");
      }
      // OpenSSL reads every form of PEM key; the JDK only this one.
      byte[] pkcs8 =
          openssl(
              "pkcs8",
              "-topk8",
              "-nocrypt",
              "-passin",
              "pass:",
              "-outform",
              "DER",
              "-in",
              key.toString());
      KeyStore store = KeyStore.getInstance("JKS");
      store.load(null, null);
      store.setKeyEntry(
          "device",
          KeyFactory.getInstance(chain[0].getPublicKey().getAlgorithm())
              .generatePrivate(new PKCS8EncodedKeySpec(pkcs8)),
          new char[0],
          chain);
      KeyManagerFactory keys =
          KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
      keys.init(store, new char[0]);
      SSLContext loaded = SSLContext.getInstance("TLS");
      loaded.init(keys.getKeyManagers(), null, null);
      return loaded;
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
    List<String> command = new ArrayList<>(List.of(arguments));
    command.add(
        0,
        Host.program("openssl")
            .orElseThrow(
                () ->
                    new IOException(
                        "TLS needs the openssl command. Install it: apt-get install openssl"))
            .toString());
    Process openssl = new ProcessBuilder(command).redirectInput(new File("/dev/null")).start();
    try (InputStream out = openssl.getInputStream();
        InputStream err = openssl.getErrorStream()) {
      byte[] output = out.readAllBytes();
      String error = new String(err.readAllBytes(), UTF_8);
      if (openssl.onExit().join().exitValue() != 0) {
        throw new IOException(
            "openssl "
                + arguments[0]
                + " failed: "
                + error.lines().findFirst().orElse("")
                + ". Check tls.certificate and tls.key.");
      }
      return output;
    }
  }
}
