package dev.wpkg.crypto;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Host;
import dev.wpkg.text.SavedText;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PrivateKey;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Reads certificates and keys from PEM files, in any encoding and with any text between the blocks.
 */
@Internal
public final class PemFiles {
  private static final Pattern CERTIFICATE =
      Pattern.compile("-----BEGIN ([A-Z0-9 ]*CERTIFICATE|PKCS7)-----[^-]+-----END \\1-----");

  private PemFiles() {}

  /**
   * Returns the certificates in the file's order, at least one. A key beside them is passed over.
   */
  public static List<Certificate> certificates(Path file) throws IOException, CertificateException {
    List<Certificate> found = new ArrayList<>();
    Matcher block = CERTIFICATE.matcher(SavedText.read(file));
    while (block.find()) {
      found.addAll(
          CertificateFactory.getInstance("X.509")
              .generateCertificates(new ByteArrayInputStream(block.group().getBytes(UTF_8))));
    }
    if (found.isEmpty()) {
      throw new CertificateException("it holds no certificate");
    }
    return List.copyOf(found);
  }

  /**
   * Returns the key in {@code file}. The JDK reads only PKCS #8, so OpenSSL converts whatever form
   * it has.
   */
  static PrivateKey privateKey(Path file, String algorithm)
      throws IOException, GeneralSecurityException {
    byte[] pkcs8;
    try {
      pkcs8 =
          openssl(
              SavedText.read(file).getBytes(UTF_8),
              "pkcs8",
              "-topk8",
              "-nocrypt",
              "-passin",
              "pass:",
              "-outform",
              "DER");
    } catch (GeneralSecurityException e) {
      throw new GeneralSecurityException(
          file + " holds no readable key (" + Failures.reason(e) + ")", e);
    }
    return KeyFactory.getInstance(algorithm).generatePrivate(new PKCS8EncodedKeySpec(pkcs8));
  }

  /** Runs the openssl command on a small input, and returns its output. */
  public static byte[] openssl(byte[] input, String... arguments)
      throws IOException, GeneralSecurityException {
    List<String> command = new ArrayList<>(List.of(arguments));
    command.add(
        0,
        Host.program("openssl")
            .orElseThrow(
                () ->
                    new IOException(
                        "TLS needs the openssl command. Install it: apt-get install openssl"))
            .toString());
    Process openssl = new ProcessBuilder(command).start();
    try (OutputStream in = openssl.getOutputStream()) {
      in.write(input);
    }
    try (InputStream out = openssl.getInputStream();
        InputStream err = openssl.getErrorStream()) {
      byte[] output = out.readAllBytes();
      String error = new String(err.readAllBytes(), UTF_8);
      if (openssl.onExit().join().exitValue() != 0) {
        throw new GeneralSecurityException(
            "openssl " + arguments[0] + " failed: " + error.lines().findFirst().orElse(""));
      }
      return output;
    }
  }
}
