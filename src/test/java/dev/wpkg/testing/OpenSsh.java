package dev.wpkg.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;

/**
 * OpenSSH's own sshd on a loopback port. Its one account is the user who runs the tests, with keys
 * and a home of its own in a scratch folder.
 */
public final class OpenSsh implements AutoCloseable {
  /** Options for an account with a shell and SFTP. */
  public static final String FULL = "Subsystem sftp internal-sftp";

  /** Options for an account that can run no command. */
  public static final String SFTP_ONLY = FULL + "\nForceCommand internal-sftp";

  /** Options for a server that has only the scp program. */
  public static final String NO_SFTP = "";

  public static final String USER = System.getProperty("user.name");

  private final Path folder;
  private final int port = Shell.freePort();
  private Process process;

  /** Prepares a server, with lines for its sshd_config; {@link #start} runs it. */
  public OpenSsh(Path folder, String options) throws IOException {
    this.folder = Files.createDirectories(folder);
    Files.writeString(
        folder.resolve("config"),
        """
        ListenAddress 127.0.0.1:%d
        HostKey %s
        AuthorizedKeysFile %s
        SetEnv HOME=%s
        PidFile none
        StrictModes no
        UsePAM no
        PermitUserRC no
        AuthenticationMethods publickey
        %s
        """
            .formatted(
                port,
                Packages.key(folder.resolve("host_key")),
                Files.createFile(folder.resolve("authorized_keys")),
                folder,
                options));
  }

  public OpenSsh start() throws IOException {
    Path log = folder.resolve("log");
    // As root, sshd needs /run/sshd, which it gets in a mount namespace of its own.
    String sshd = "exec /usr/sbin/sshd -D -e -f \"$0\"";
    String asRoot = "mount -t tmpfs none /run && mkdir -m 755 /run/sshd && " + sshd;
    ProcessBuilder builder =
        Host.uid() == 0
            ? Shell.builder("unshare", "--mount", "sh", "-c", asRoot, folder.resolve("config"))
            : Shell.builder("sh", "-c", sshd, folder.resolve("config"));
    process = builder.redirectErrorStream(true).redirectOutput(log.toFile()).start();
    await()
        .atMost(Daemon.PATIENCE)
        .pollInterval(Duration.ofMillis(15))
        .until(() -> Shell.text(log).contains("Server listening") || !process.isAlive());
    assertThat(process.isAlive()).as("sshd is running; its log:%n%s", Shell.text(log)).isTrue();
    return this;
  }

  public int port() {
    return port;
  }

  /** Returns the address of a path on this machine, as reached through this server. */
  public String url(String scheme, Object path) {
    return scheme + "://" + USER + "@127.0.0.1:" + port + path;
  }

  public void authorise(Path publicKey) throws IOException {
    append(folder.resolve("authorized_keys"), Shell.text(publicKey));
  }

  /** Adds this server to a known_hosts file. */
  public void introduceTo(Path knownHosts) throws IOException {
    append(knownHosts, "[127.0.0.1]:" + port + " " + Shell.text(folder.resolve("host_key.pub")));
  }

  /** Lets a daemon that has started once log in here. */
  public OpenSsh serving(Daemon daemon) throws IOException {
    authorise(daemon.etc().resolve("ssh_client_key.pub"));
    introduceTo(daemon.etc().resolve("known_hosts"));
    return this;
  }

  @Override
  public void close() {
    if (process != null) {
      process.descendants().forEach(ProcessHandle::destroyForcibly);
      process.destroyForcibly().onExit().join();
    }
  }

  private static void append(Path file, String line) throws IOException {
    Files.writeString(file, line, StandardOpenOption.CREATE, StandardOpenOption.APPEND);
  }
}
