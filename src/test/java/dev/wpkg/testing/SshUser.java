package dev.wpkg.testing;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;

/** Someone with a key in a daemon's {@code authorized_keys}, who uses OpenSSH's own clients. */
public final class SshUser {
  private final Path folder;
  private final Path key;
  private final Path config;

  /** Works in {@code folder}, where {@code device} is the running daemon's host name. */
  public SshUser(Daemon daemon, Path folder) throws IOException {
    this.folder = Files.createDirectories(folder);
    key = Packages.key(folder.resolve("id"));
    Files.writeString(
        daemon.etc().resolve("authorized_keys"),
        publicKey(),
        StandardOpenOption.CREATE,
        StandardOpenOption.APPEND);
    Path hosts =
        Files.writeString(
            folder.resolve("known_hosts"),
            "device " + Shell.text(daemon.etc().resolve("ssh_host_key.pub")));
    config =
        Files.write(
            folder.resolve("ssh_config"),
            List.of(
                "HostName 127.0.0.1",
                "HostKeyAlias device",
                "Port " + daemon.port("ssh"),
                "User wpkg",
                "IdentityFile " + key,
                "IdentitiesOnly yes",
                "IdentityAgent none",
                "BatchMode yes",
                "StrictHostKeyChecking yes",
                "UserKnownHostsFile " + hosts));
  }

  public Path key() {
    return key;
  }

  public String publicKey() {
    return Shell.text(Path.of(key + ".pub"));
  }

  /** Returns the file for {@code ssh -F}. */
  public Path config() {
    return config;
  }

  /** Runs a bash script in which ssh, scp, sftp and rsync reach the daemon as {@code device}. */
  public Shell.Result sh(String script, Object... arguments) {
    String clients =
        """
        export RSYNC_RSH='ssh -F CONFIG'
        ssh() { command ssh -F CONFIG "$@"; }
        scp() { command scp -F CONFIG "$@"; }
        sftp() { command sftp -F CONFIG "$@"; }
        """;
    return Shell.sh(folder, clients.replace("CONFIG", config.toString()) + script, arguments);
  }
}
