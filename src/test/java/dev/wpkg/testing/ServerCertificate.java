package dev.wpkg.testing;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;

/** A self-signed certificate as a PEM file, and with its key in a PKCS #12 store. */
public record ServerCertificate(Path pem, Path store) {
  public static final String PASSWORD = "store-password";

  /** Makes one in {@code folder} for a name such as {@code IP:127.0.0.1} or {@code DNS:a.test}. */
  public static ServerCertificate make(Path folder, String name) throws IOException {
    Shell.sh(
            Files.createDirectories(folder),
            """
            openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
              -subj "/O=${PWD##*/}" -addext "subjectAltName=$1" -keyout key.pem -out cert.pem
            openssl pkcs12 -export -in cert.pem -inkey key.pem -passout "pass:$2" -out store.p12
            """,
            name,
            PASSWORD)
        .ok();
    return new ServerCertificate(folder.resolve("cert.pem"), folder.resolve("store.p12"));
  }

  /** Returns the key as a PEM file. */
  public Path key() {
    return pem.resolveSibling("key.pem");
  }

  public SSLContext context() throws IOException, GeneralSecurityException {
    char[] password = PASSWORD.toCharArray();
    KeyManagerFactory keys = KeyManagerFactory.getInstance("PKIX");
    keys.init(KeyStore.getInstance(store.toFile(), password), password);
    SSLContext context = SSLContext.getInstance("TLS");
    context.init(keys.getKeyManagers(), null, null);
    return context;
  }
}
