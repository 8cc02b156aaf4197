package dev.wpkg.format;

import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.manifest.ManifestSection;
import dev.wpkg.format.signature.SshWire;
import dev.wpkg.text.SavedText;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.security.AlgorithmParameters;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.PublicKey;
import java.security.spec.ECGenParameterSpec;
import java.security.spec.ECParameterSpec;
import java.security.spec.ECPoint;
import java.security.spec.ECPublicKeySpec;
import java.security.spec.RSAPublicKeySpec;
import java.security.spec.X509EncodedKeySpec;
import java.util.Base64;
import java.util.HexFormat;
import java.util.List;

/**
 * An OpenSSH public key: Ed25519, ECDSA or RSA, the first two also on a FIDO token. This class only
 * translates SSH's encodings; the JDK does the cryptography.
 *
 * @param type such as {@code ssh-ed25519}
 * @param base64 the key as a .pub file holds it
 */
public record SshKey(String type, String base64) {
  private static final int LEAST_RSA_BITS = 2048;
  private static final String ED25519_X509_PREFIX = "302a300506032b6570032100";

  /** Parses {@code TYPE BASE64 [comment]}, or throws {@link IllegalArgumentException}. */
  public static SshKey parse(String line) {
    String[] words = line.strip().split("\\s+", 3);
    try {
      SshKey key = of(Base64.getDecoder().decode(words.length < 2 ? "" : words[1]));
      if (key.type.equals(words[0])) {
        return key;
      }
      throw new IllegalArgumentException("the key is not of the type before it");
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException("expected a public key such as ssh-ed25519 AAAAC3...", e);
    }
  }

  /** Parses a .pub file with one key that can sign, or throws {@link IllegalArgumentException}. */
  public static SshKey parseFile(byte[] bytes) {
    String text = SavedText.decode(bytes);
    if (text.contains("PRIVATE KEY-----") || text.startsWith("PuTTY-User-Key-File")) {
      throw new IllegalArgumentException("this is a private key. Give its .pub file");
    } else if (text.contains("---- BEGIN SSH2 PUBLIC KEY")) {
      throw new IllegalArgumentException(
          "this is not OpenSSH's form. Convert it with ssh-keygen -i");
    }
    List<String> lines =
        text.lines()
            .map(ManifestSection::trim)
            .filter(line -> !line.isEmpty() && !line.startsWith("#"))
            .toList();
    if (lines.size() != 1) {
      throw new IllegalArgumentException(
          "expected one key on one line, found " + lines.size() + " lines");
    }
    SshKey key = parse(lines.get(0));
    key.requireUsable();
    return key;
  }

  static SshKey of(byte[] blob) {
    return new SshKey(new SshWire(blob).text(), Base64.getEncoder().encodeToString(blob));
  }

  /** Returns what {@code ssh-keygen -l} prints, such as {@code SHA256:uNiVz...}. */
  public String fingerprint() {
    return "SHA256:"
        + Base64.getEncoder().withoutPadding().encodeToString(Hashes.sha256().digest(blob()));
  }

  /** Throws {@link IllegalArgumentException} unless this key can sign packages. */
  public void requireUsable() {
    decode(new SshWire(blob()));
  }

  @Override
  public String toString() {
    return type + " " + base64;
  }

  /**
   * Checks an SSH signature blob, or throws {@link IllegalArgumentException} if it is malformed.
   */
  boolean verifies(byte[] message, byte[] signatureBlob) {
    SshWire fields = new SshWire(blob());
    PublicKey key = decode(fields);
    SshWire signature = new SshWire(signatureBlob);
    String algorithm = signature.text();
    byte[] value = signature.string();
    try {
      var verifier = java.security.Signature.getInstance(jdkName(algorithm));
      verifier.initVerify(key);
      if (type.startsWith("sk-")) {
        // OpenSSH's PROTOCOL.u2f: a token signs its application, flags and counter as well.
        verifier.update(Hashes.sha256().digest(fields.string()));
        verifier.update(signature.bytes(5));
        verifier.update(Hashes.sha256().digest(message));
      } else {
        verifier.update(message);
      }
      signature.end();
      return verifier.verify(jdkValue(key, value));
    } catch (GeneralSecurityException malformed) {
      return false;
    }
  }

  private byte[] blob() {
    return Base64.getDecoder().decode(base64);
  }

  private PublicKey decode(SshWire fields) {
    try {
      return switch (fields.text()) {
        case "ssh-ed25519", "sk-ssh-ed25519@openssh.com" -> ed25519(fields.string());
        case "ecdsa-sha2-nistp256", "sk-ecdsa-sha2-nistp256@openssh.com" -> ecdsa(256, fields);
        case "ecdsa-sha2-nistp384" -> ecdsa(384, fields);
        case "ecdsa-sha2-nistp521" -> ecdsa(521, fields);
        case "ssh-rsa" -> rsa(fields);
        default ->
            throw new IllegalArgumentException(
                "expected a plain Ed25519, ECDSA or RSA key, found " + Excerpt.of(type));
      };
    } catch (GeneralSecurityException e) {
      throw new IllegalArgumentException("the key is damaged", e);
    }
  }

  private String jdkName(String algorithm) {
    if (type.equals("ssh-rsa")
        ? !algorithm.matches("rsa-sha2-(256|512)")
        : !algorithm.equals(type)) {
      throw new IllegalArgumentException(
          "the algorithm " + Excerpt.of(algorithm) + " is not accepted for this key");
    }
    return switch (algorithm) {
      case "rsa-sha2-256" -> "SHA256withRSA";
      case "rsa-sha2-512" -> "SHA512withRSA";
      case "ssh-ed25519", "sk-ssh-ed25519@openssh.com" -> "Ed25519";
      case "ecdsa-sha2-nistp384" -> "SHA384withECDSAinP1363Format";
      case "ecdsa-sha2-nistp521" -> "SHA512withECDSAinP1363Format";
      default -> "SHA256withECDSAinP1363Format";
    };
  }

  private static byte[] jdkValue(PublicKey key, byte[] value) {
    if (key instanceof java.security.interfaces.ECPublicKey ec) {
      BigInteger order = ec.getParams().getOrder();
      SshWire pair = new SshWire(value);
      byte[] r = below(order, pair.string());
      byte[] s = below(order, pair.string());
      pair.end();
      return ByteBuffer.allocate(2 * r.length).put(r).put(s).array();
    }
    return key instanceof java.security.interfaces.RSAPublicKey rsa
        ? below(rsa.getModulus(), value)
        : value;
  }

  /** Pads a number to the width of its bound. Java before 17.0.3 took zero for a valid ECDSA. */
  private static byte[] below(BigInteger bound, byte[] magnitude) {
    BigInteger number = new BigInteger(1, magnitude);
    if (number.signum() == 0 || number.compareTo(bound) >= 0) {
      throw new IllegalArgumentException("a number in it is out of range");
    }
    byte[] padded = new byte[(bound.bitLength() + 7) / 8];
    int length = Math.min(magnitude.length, padded.length);
    System.arraycopy(magnitude, magnitude.length - length, padded, padded.length - length, length);
    return padded;
  }

  private static PublicKey ed25519(byte[] point) throws GeneralSecurityException {
    if (point.length != 32) {
      throw new GeneralSecurityException("an Ed25519 key has 32 bytes");
    }
    byte[] encoded = HexFormat.of().parseHex(ED25519_X509_PREFIX + HexFormat.of().formatHex(point));
    return KeyFactory.getInstance("Ed25519").generatePublic(new X509EncodedKeySpec(encoded));
  }

  private static PublicKey ecdsa(int bits, SshWire fields) throws GeneralSecurityException {
    String curve = fields.text();
    byte[] point = fields.string();
    int width = (bits + 7) / 8;
    if (!curve.equals("nistp" + bits) || point.length != 1 + 2 * width || point[0] != 4) {
      throw new GeneralSecurityException("expected an uncompressed point");
    }
    AlgorithmParameters parameters = AlgorithmParameters.getInstance("EC");
    parameters.init(new ECGenParameterSpec("secp" + bits + "r1"));
    ECPoint w =
        new ECPoint(new BigInteger(1, point, 1, width), new BigInteger(1, point, 1 + width, width));
    return KeyFactory.getInstance("EC")
        .generatePublic(new ECPublicKeySpec(w, parameters.getParameterSpec(ECParameterSpec.class)));
  }

  private static PublicKey rsa(SshWire fields) throws GeneralSecurityException {
    BigInteger exponent = new BigInteger(1, fields.string());
    BigInteger modulus = new BigInteger(1, fields.string());
    if (modulus.bitLength() < LEAST_RSA_BITS) {
      throw new IllegalArgumentException(
          "expected an RSA key of "
              + LEAST_RSA_BITS
              + " bits or more, found "
              + modulus.bitLength());
    }
    return KeyFactory.getInstance("RSA").generatePublic(new RSAPublicKeySpec(modulus, exponent));
  }
}
