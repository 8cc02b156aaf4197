package dev.wpkg.format.signature;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.SshKey;
import dev.wpkg.os.Failures;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.interfaces.EdECPrivateKey;
import java.security.spec.EdECPrivateKeySpec;
import java.security.spec.NamedParameterSpec;
import java.util.Arrays;
import java.util.Base64;
import java.util.stream.Stream;

/**
 * An Ed25519 key without a passphrase, in OpenSSH's format (PROTOCOL.key), that signs as {@code
 * ssh-keygen -Y sign} does. This class only translates the encodings; the JDK does the
 * cryptography.
 */
@Internal
public final class SigningKey {
  private static final byte[] TYPE = bytes("ssh-ed25519");
  private static final byte[] MAGIC = bytes("openssh-key-v1\0");
  private static final byte[] NONE = bytes("none");
  private static final byte[] EMPTY = {};
  private static final String LABEL = "OPENSSH PRIVATE KEY";
  private static final int SIZE = 32;

  private final byte[] seed;
  private final byte[] point;

  private SigningKey(byte[] seed, byte[] point) {
    this.seed = seed;
    this.point = point;
  }

  /** Returns the content of a new key's file. */
  public static byte[] generate() throws IOException {
    KeyPair pair;
    try {
      pair = KeyPairGenerator.getInstance("Ed25519").generateKeyPair();
    } catch (GeneralSecurityException e) {
      throw new IOException("this Java cannot make an Ed25519 key: " + Failures.reason(e), e);
    }
    byte[] x509 = pair.getPublic().getEncoded();
    byte[] point = Arrays.copyOfRange(x509, x509.length - SIZE, x509.length);
    byte[] seed = ((EdECPrivateKey) pair.getPrivate()).getBytes().orElseThrow();
    // Two equal check numbers, the key, an empty comment, and padding to a multiple of eight.
    byte[] secret =
        join(
            new byte[8],
            SshWire.strings(TYPE, point, join(seed, point), EMPTY),
            new byte[] {1, 2, 3, 4, 5});
    return armour(
        LABEL,
        join(
            MAGIC,
            SshWire.strings(NONE, NONE, EMPTY),
            number(1),
            SshWire.strings(SshWire.strings(TYPE, point), secret)));
  }

  /** Parses a key's file, or throws {@link IllegalArgumentException}. */
  public static SigningKey parse(String text) {
    SshWire file =
        new SshWire(Base64.getDecoder().decode(text.replaceAll("-----[A-Z ]+-----|\\s", "")));
    if (!Arrays.equals(file.bytes(MAGIC.length), MAGIC) || !Arrays.equals(file.string(), NONE)) {
      throw new IllegalArgumentException("expected an OpenSSH key without a passphrase");
    }
    file.string(); // The key derivation,
    file.string(); // its options,
    file.number(); // the number of keys,
    file.string(); // and the public half, which the secret part repeats.
    SshWire secret = new SshWire(file.string());
    secret.bytes(8);
    if (!Arrays.equals(secret.string(), TYPE)) {
      throw new IllegalArgumentException("expected an Ed25519 key");
    }
    secret.string();
    SshWire pair = new SshWire(secret.string());
    return new SigningKey(pair.bytes(SIZE), pair.bytes(SIZE));
  }

  public SshKey publicKey() {
    return new SshKey(
        "ssh-ed25519", Base64.getEncoder().encodeToString(SshWire.strings(TYPE, point)));
  }

  /** Returns the content of a .sig file. The same message always gives the same bytes. */
  public byte[] sign(byte[] message, String namespace) throws IOException {
    byte[] magic = bytes("SSHSIG");
    byte[] terms = SshWire.strings(bytes(namespace), EMPTY, bytes("sha512"));
    byte[] value;
    try {
      var signer = java.security.Signature.getInstance("Ed25519");
      signer.initSign(
          KeyFactory.getInstance("Ed25519")
              .generatePrivate(new EdECPrivateKeySpec(NamedParameterSpec.ED25519, seed)));
      signer.update(join(magic, terms, SshWire.strings(Hashes.sha512().digest(message))));
      value = signer.sign();
    } catch (GeneralSecurityException e) {
      throw new IOException("this Java cannot sign with Ed25519: " + Failures.reason(e), e);
    }
    return armour(
        "SSH SIGNATURE",
        join(
            magic,
            number(1),
            SshWire.strings(SshWire.strings(TYPE, point)),
            terms,
            SshWire.strings(SshWire.strings(TYPE, value))));
  }

  private static byte[] armour(String label, byte[] blob) {
    String lines = Base64.getEncoder().encodeToString(blob).replaceAll("(.{70})(?=.)", "$1\n");
    return bytes("-----BEGIN " + label + "-----\n" + lines + "\n-----END " + label + "-----\n");
  }

  private static byte[] join(byte[]... parts) {
    ByteArrayOutputStream all = new ByteArrayOutputStream();
    Stream.of(parts).forEach(all::writeBytes);
    return all.toByteArray();
  }

  private static byte[] number(int value) {
    return ByteBuffer.allocate(4).putInt(value).array();
  }

  private static byte[] bytes(String text) {
    return text.getBytes(UTF_8);
  }
}
