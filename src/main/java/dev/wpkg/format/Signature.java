package dev.wpkg.format;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.signature.SshWire;
import dev.wpkg.os.Failures;
import dev.wpkg.text.Printable;
import dev.wpkg.text.SavedText;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.Base64;

/**
 * The signature in wpkg.sig: a {@link Listing} followed by what {@code ssh-keygen -Y sign} prints
 * for it (OpenSSH's PROTOCOL.sshsig). Holding one proves nothing until {@link #verify} has passed.
 */
public final class Signature {
  public static final String FILE = "wpkg.sig";
  public static final String NAMESPACE = "wpkg";

  private static final String BEGIN = "\n-----BEGIN SSH SIGNATURE-----";
  private static final String END = "-----END SSH SIGNATURE-----";
  private static final byte[] MAGIC = "SSHSIG".getBytes(UTF_8);
  private static final int LONGEST_ARMOUR = 32 << 10;

  private final SshKey key;
  private final String namespace;
  private final byte[] signed;
  private final byte[] value;
  private final int listingLength;

  private Signature(SshWire blob, byte[] file, int listingLength) {
    if (!Arrays.equals(blob.bytes(MAGIC.length), MAGIC) || blob.number() != 1) {
      throw new IllegalArgumentException("it is not an SSH signature of version 1");
    }
    this.listingLength = listingLength;
    key = SshKey.of(blob.string());
    namespace = blob.text();
    blob.string(); // Reserved. OpenSSH signs it as empty, whatever it holds.
    String hash = blob.text();
    value = blob.string();
    blob.end();
    MessageDigest digest =
        switch (hash) {
          case "sha256" -> Hashes.sha256();
          case "sha512" -> Hashes.sha512();
          default -> throw new IllegalArgumentException("its hash is neither sha256 nor sha512");
        };
    digest.update(file, 0, listingLength);
    byte[] fields =
        SshWire.strings(
            namespace.getBytes(UTF_8), new byte[0], hash.getBytes(UTF_8), digest.digest());
    signed = ByteBuffer.allocate(MAGIC.length + fields.length).put(MAGIC).put(fields).array();
  }

  /** Parses a whole wpkg.sig. The result does not keep {@code file}. */
  public static Signature parse(byte[] file) throws Rejection {
    int from = Math.max(0, file.length - LONGEST_ARMOUR);
    String tail = new String(file, from, file.length - from, ISO_8859_1).stripTrailing();
    int begin = tail.lastIndexOf(BEGIN);
    int end = tail.length() - END.length();
    if (begin < 0 || !tail.endsWith(END) || end < begin + BEGIN.length()) {
      throw malformed("expected a listing followed by an SSH SIGNATURE block");
    }
    try {
      String armour = tail.substring(begin + BEGIN.length(), end).replaceAll("\\s", "");
      return new Signature(new SshWire(Base64.getDecoder().decode(armour)), file, from + begin + 1);
    } catch (IllegalArgumentException e) {
      throw malformed(Failures.reason(e));
    }
  }

  /**
   * Tells whether {@code armour}, the content of a .sig file, is {@code key}'s signature of exactly
   * {@code message} in {@code namespace}.
   */
  @Internal
  public static boolean holds(byte[] message, byte[] armour, SshKey key, String namespace) {
    if (armour.length > LONGEST_ARMOUR) {
      return false;
    }
    try {
      String base64 =
          SavedText.decode(armour)
              .replace(BEGIN.strip(), "")
              .replace(END, "")
              .replaceAll("\\s", "");
      Signature signature =
          new Signature(new SshWire(Base64.getDecoder().decode(base64)), message, message.length);
      return signature.key.equals(key)
          && signature.namespace.equals(namespace)
          && key.verifies(signature.signed, signature.value);
    } catch (IllegalArgumentException malformed) {
      return false;
    }
  }

  /** Returns the key that the signature names. */
  public SshKey key() {
    return key;
  }

  /** Checks that {@link #key} signed the listing, and did so for wpkg. */
  public void verify() throws Rejection {
    if (!namespace.equals(NAMESPACE)) {
      throw new Rejection(
          "wrong-namespace",
          "its signature is for the namespace "
              + Excerpt.of(namespace)
              + ", not \"wpkg\". Sign it with wpkg pack --key, or with ssh-keygen -Y sign -n wpkg.");
    }
    try {
      if (!key.verifies(signed, value)) {
        throw new Rejection(
            "bad-signature",
            "its signature does not match the listing in wpkg.sig: one of them was changed after"
                + " signing. Get the package again from its signer.");
      }
    } catch (IllegalArgumentException e) {
      throw malformed(Failures.reason(e));
    }
  }

  /** Returns how many bytes at the start of the file are signed. */
  int listingLength() {
    return listingLength;
  }

  static Rejection malformed(String problem) {
    return new Rejection(
        "malformed-signature",
        "wpkg.sig cannot be used: "
            + Printable.line(problem)
            + ". Sign the package again with wpkg pack DIR --key KEY.");
  }
}
