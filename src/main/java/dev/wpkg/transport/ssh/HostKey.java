package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.SshKey;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Home;
import dev.wpkg.text.SavedText;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import net.i2p.crypto.eddsa.KeyPairGenerator;
import org.apache.sshd.common.config.keys.KeyUtils;
import org.apache.sshd.common.config.keys.PublicKeyEntry;
import org.apache.sshd.common.config.keys.loader.openssh.OpenSSHKeyPairResourceParser;
import org.apache.sshd.common.config.keys.writer.openssh.OpenSSHKeyPairResourceWriter;
import org.apache.sshd.common.keyprovider.KeyPairProvider;

/** A key by which clients know this device. It is made once, and kept in OpenSSH's format. */
record HostKey(KeyPair pair) {
  private interface Generator {
    KeyPair generate() throws GeneralSecurityException;
  }

  static HostKey of(Home home) throws IOException {
    return load(home.etc().resolve("ssh_host_key"), () -> new KeyPairGenerator().generateKeyPair());
  }

  /** Returns the key for clients that have no Ed25519. */
  static HostKey ecdsaOf(Home home) throws IOException {
    return load(
        home.etc().resolve("ssh_host_ecdsa_key"),
        () -> KeyUtils.generateKeyPair(KeyPairProvider.ECDSA_SHA2_NISTP256, 256));
  }

  /** Returns its name in the key exchange. */
  String type() {
    return KeyUtils.getKeyType(pair);
  }

  /** A damaged file is never replaced: every client would take the device for an impostor. */
  private static HostKey load(Path file, Generator generator) throws IOException {
    HostKey key;
    try {
      if (!Files.exists(file)) {
        ByteArrayOutputStream text = new ByteArrayOutputStream();
        OpenSSHKeyPairResourceWriter.INSTANCE.writePrivateKey(
            generator.generate(), "wpkg", null, text);
        Durable.write(file, text.toByteArray());
      }
      key =
          new HostKey(
              OpenSSHKeyPairResourceParser.INSTANCE.loadKeyPairs(null, file, null).stream()
                  .findFirst()
                  .orElseThrow(() -> new IOException("it holds no OpenSSH private key")));
    } catch (GeneralSecurityException | IOException | RuntimeException e) {
      throw new IOException(
          "cannot use the host key %s: %s. Restore it, or delete it to have a new one made."
              .formatted(file, Failures.reason(e)),
          e);
    }
    Path published = Path.of(file + ".pub");
    if (!Files.exists(published) || !SavedText.read(published).startsWith(key.line())) {
      Durable.write(published, (key.line() + "\n").getBytes(UTF_8));
    }
    return key;
  }

  String fingerprint() {
    return SshKey.parse(line()).fingerprint();
  }

  private String line() {
    return PublicKeyEntry.toString(pair.getPublic());
  }
}
