package dev.wpkg.fleet;

import com.jcraft.jsch.HostKey;
import com.jcraft.jsch.HostKeyRepository;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.UserInfo;
import dev.wpkg.format.SshKey;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Checks one host's key against OpenSSH's files. An unknown key is added only where the user's
 * configuration asks for that, and then with a notice; a changed one is never accepted.
 */
final class KnownHosts implements HostKeyRepository {
  private static final Object ADDING = new Object();

  private final HostKeyRepository known;
  private final SshConfig config;
  private final PushAttempt attempt;
  private @Nullable PushFailure objection;

  KnownHosts(HostKeyRepository known, SshConfig config, PushAttempt attempt) {
    this.known = known;
    this.config = config;
    this.attempt = attempt;
  }

  /** Returns why the host's key was refused, if it was. */
  Optional<PushFailure> objection() {
    return Optional.ofNullable(objection);
  }

  @Override
  public int check(String host, byte[] key) {
    int verdict = known.check(host, key);
    if (verdict == OK) {
      return OK;
    }
    Path file = config.knownHostsFiles().get(0);
    try {
      HostKey offered = new HostKey(host, key);
      String line = offered.getType() + " " + offered.getKey();
      String fingerprint = SshKey.parse(line).fingerprint();
      // A host that is known by a key of another type is no stranger either.
      if (verdict == CHANGED || known.getHostKey(host, null).length > 0) {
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
          known.add(offered, null);
        }
        attempt.notice(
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
              "its host key is not known, and cannot be added to "
                  + file
                  + ": "
                  + Failures.reason(e));
    }
    return NOT_INCLUDED;
  }

  @Override
  public HostKey[] getHostKey() {
    return known.getHostKey();
  }

  @Override
  public HostKey[] getHostKey(String host, String type) {
    return known.getHostKey(host, type);
  }

  @Override
  public String getKnownHostsRepositoryID() {
    return "known_hosts";
  }

  @Override
  public void add(HostKey key, UserInfo user) {
    throw new UnsupportedOperationException("JSch decides nothing about host keys");
  }

  @Override
  public void remove(String host, String type) {
    throw new UnsupportedOperationException("JSch decides nothing about host keys");
  }

  @Override
  public void remove(String host, String type, byte[] key) {
    remove(host, type);
  }
}
