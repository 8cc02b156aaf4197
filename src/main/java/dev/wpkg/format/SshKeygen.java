package dev.wpkg.format;

import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * Signs with OpenSSH's own tool, so that this process never unlocks a private key, and so that
 * passphrases, agents and tokens work as their owners know them.
 */
public final class SshKeygen {
  private SshKeygen() {}

  /**
   * Returns a wpkg.sig: {@code listing} and its signature. Prompts and errors go to the terminal.
   *
   * @param key a private key, or the public half of one that an agent holds
   */
  public static byte[] sign(byte[] listing, Path key) throws IOException {
    Path program =
        Host.program("ssh-keygen")
            .orElseThrow(
                () ->
                    new IOException(
                        "signing needs ssh-keygen. Install the package openssh-client."));
    Path scratch = Files.createTempDirectory("wpkg-sign");
    try {
      // A file, because ssh-keygen asks for a passphrase only if its input is the terminal.
      Path file = Files.write(scratch.resolve("listing"), listing);
      Process signing =
          new ProcessBuilder(
                  program.toString(),
                  "-q",
                  "-Y",
                  "sign",
                  "-n",
                  Signature.NAMESPACE,
                  "-f",
                  key.toAbsolutePath().toString(),
                  file.toString())
              .inheritIO()
              .redirectOutput(ProcessBuilder.Redirect.DISCARD)
              .start();
      if (signing.onExit().join().exitValue() != 0) {
        throw new IOException(
            "ssh-keygen could not sign with "
                + key
                + ". Name a private key that only you can read, or the .pub file of one in ssh-agent.");
      }
      byte[] armour = Files.readAllBytes(scratch.resolve("listing.sig"));
      return ByteBuffer.allocate(listing.length + armour.length).put(listing).put(armour).array();
    } finally {
      Folders.delete(scratch);
    }
  }
}
