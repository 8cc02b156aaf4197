package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** The device's own SSH key and the servers that it knows, and what to say when they fail. */
final class SshFiles {
  static final int PORT = 22;

  private static final String KEY = "ssh_client_key";

  private SshFiles() {}

  static Path knownHosts(Home home) {
    return home.etc().resolve("known_hosts");
  }

  static Path publicKey(Home home) {
    return home.etc().resolve(KEY + ".pub");
  }

  /** Returns the key, which is made if there is none. */
  static synchronized Path privateKey(Home home) throws IOException {
    Path key = home.etc().resolve(KEY);
    if (Files.exists(key)) {
      return key;
    }
    Path keygen =
        Host.program("ssh-keygen")
            .orElseThrow(
                () -> new IOException("cannot make " + key + ". Run: apt install openssh-client"));
    Path scratch = Files.createTempDirectory(home.state(), "keygen");
    try {
      Path made = scratch.resolve("key");
      Process process =
          new ProcessBuilder(
                  keygen.toString(), "-q", "-t", "ed25519", "-N", "", "-C", "wpkg", "-f", "key")
              .directory(scratch.toFile())
              .redirectErrorStream(true)
              .start();
      String said = new String(process.getInputStream().readAllBytes(), UTF_8);
      if (process.onExit().join().exitValue() != 0) {
        throw new IOException("ssh-keygen cannot make " + key + ": " + said.strip());
      }
      Durable.write(publicKey(home), Files.readAllBytes(scratch.resolve("key.pub")));
      Durable.write(key, Files.readAllBytes(made));
      return key;
    } finally {
      Folders.delete(scratch);
    }
  }

  /** Like scp, an address without a user means the name that this process runs under. */
  static String user(ReturnAddress address) {
    return address.user().orElse(System.getProperty("user.name"));
  }

  static String unknownHost(Home home, ReturnAddress address) {
    return "the server's host key is not known. Check it, and add it: ssh-keyscan -p %d %s >> '%s'"
        .formatted(address.port().orElse(PORT), address.host(), knownHosts(home));
  }

  static String changedHost(Home home) {
    return "the server's host key has changed or is revoked, so it may be an impostor. If the change is expected, replace its lines in "
        + knownHosts(home);
  }

  static String refusedLogin(Home home, ReturnAddress address) {
    return "the server refused the login as %s. Add %s to that user's authorized_keys."
        .formatted(user(address), publicKey(home));
  }
}
