package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import com.jcraft.jsch.HostKey;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.Session;
import dev.wpkg.crypto.HostKeyCheck;
import dev.wpkg.crypto.KnownHostLines;
import dev.wpkg.format.SshKey;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Checks one host's key against OpenSSH's files. An unknown key is added only where the user's
 * configuration asks for that, and then with a notice; a changed or revoked one is never accepted.
 */
final class KnownHosts extends HostKeyCheck {
  private static final Object ADDING = new Object();

  private final KnownHostLines known;
  private final SshConfig config;
  private final DeviceContact contact;
  private @Nullable PushFailure objection;

  KnownHosts(KnownHostLines known, Session session, SshConfig config, DeviceContact contact) {
    super(known, session);
    this.known = known;
    this.config = config;
    this.contact = contact;
  }

  /** Returns why the host's key was refused, if it was. */
  Optional<PushFailure> objection() {
    return Optional.ofNullable(objection);
  }

  @Override
  public int check(String asked, byte[] key) {
    String host = name();
    int verdict = super.check(host, key);
    Path file = config.knownHostsFiles().get(0);
    try {
      HostKey offered = new HostKey(host, key);
      String line = offered.getType() + " " + offered.getKey();
      String fingerprint = SshKey.parse(line).fingerprint();
      if (isRevoked(key) || isInRevokedHostKeys(offered)) {
        objection =
            new PushFailure(
                "host-key",
                "its host key "
                    + fingerprint
                    + " is revoked, so it may be an impostor. Give the device a new host key.");
      } else if (verdict == OK) {
        return OK;
      } else if (verdict == CHANGED) {
        objection =
            new PushFailure(
                "host-key",
                "its host key has changed, to "
                    + fingerprint
                    + ". If the device was reinstalled, remove the old one: ssh-keygen -R '"
                    + host
                    + "'");
      } else if (config
          .value("stricthostkeychecking")
          .orElse("ask")
          .matches("accept-new|false|no|off")) {
        synchronized (ADDING) {
          Folders.createPrivate(Folders.parent(file));
          boolean open =
              Files.isRegularFile(file)
                  && Files.size(file) > 0
                  && !SavedText.read(file).endsWith("\n");
          Files.writeString(
              file,
              (open ? "\n" : "") + host + " " + line + "\n",
              StandardOpenOption.CREATE,
              StandardOpenOption.APPEND);
          known.add(host + " " + line);
        }
        contact.notice(
            "added its host key "
                + fingerprint
                + " to "
                + file
                + ", as StrictHostKeyChecking allows");
        return OK;
      } else {
        objection =
            new PushFailure(
                "host-key",
                "its host key "
                    + fingerprint
                    + " is not known. If `wpkg status` on the device shows the same, add this line to "
                    + file
                    + ": "
                    + host
                    + " "
                    + line);
      }
    } catch (IOException | JSchException | IllegalArgumentException e) {
      objection =
          new PushFailure(
              "host-key",
              "its host key cannot be checked, or added to " + file + ": " + Failures.reason(e));
    }
    return NOT_INCLUDED;
  }

  /** The file of that option is a list of keys, or a revocation list that ssh-keygen made. */
  private boolean isInRevokedHostKeys(HostKey key) throws IOException {
    Optional<Path> file = config.value("revokedhostkeys").map(config::path);
    if (file.isEmpty()) {
      return false;
    }
    if (!Files.readString(file.get(), ISO_8859_1).startsWith("SSHKRL")) {
      return SavedText.read(file.get())
          .lines()
          .anyMatch(line -> !line.strip().startsWith("#") && line.contains(key.getKey()));
    }
    Process query =
        new ProcessBuilder("ssh-keygen", "-Q", "-f", file.get().toString(), "/dev/stdin")
            .redirectErrorStream(true)
            .redirectOutput(ProcessBuilder.Redirect.DISCARD)
            .start();
    try (OutputStream in = query.getOutputStream()) {
      in.write((key.getType() + " " + key.getKey() + "\n").getBytes(ISO_8859_1));
    }
    return query.onExit().join().exitValue() != 0;
  }
}
