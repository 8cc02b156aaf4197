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
import org.apache.sshd.common.config.keys.PublicKeyEntry;
import org.apache.sshd.common.config.keys.loader.openssh.OpenSSHKeyPairResourceParser;
import org.apache.sshd.common.config.keys.writer.openssh.OpenSSHKeyPairResourceWriter;

/** The key by which clients know this device. It is made once, and kept in OpenSSH's format. */
record HostKey(KeyPair pair) {
  /** A damaged file is never replaced: every client would take the device for an impostor. */
  static HostKey of(Home home) throws IOException {
    Path file = home.etc().resolve("ssh_host_key");
    HostKey key;
    try {
      if (!Files.exists(file)) {
        ByteArrayOutputStream text = new ByteArrayOutputStream();
        OpenSSHKeyPairResourceWriter.INSTANCE.writePrivateKey(
            new KeyPairGenerator().generateKeyPair(), "wpkg", null, text);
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
    Path published = home.etc().resolve("ssh_host_key.pub");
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
