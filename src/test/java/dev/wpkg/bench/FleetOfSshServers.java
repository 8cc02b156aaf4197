package dev.wpkg.bench;

import static org.awaitility.Awaitility.await;

import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;

/** OpenSSH servers on loopback for Ansible, which log this user in with a scratch home. */
final class FleetOfSshServers implements AutoCloseable {
  private final Path folder;
  private final Path key;
  private final List<Process> servers = new ArrayList<>();
  private final List<String> hosts = new ArrayList<>();
  private final Path sockets;

  /** How Ansible is run. Each keeps its connections open between runs, as it does by default. */
  enum Tuning {
    DEFAULTS("command", false, "-m command, with its defaults"),
    PIPELINED("command", true, "-m command, with pipelining and a named interpreter"),
    RAW("raw", true, "-m raw, which is a bare ssh");

    private final String module;
    private final boolean tuned;
    private final String words;

    Tuning(String module, boolean tuned, String words) {
      this.module = module;
      this.tuned = tuned;
      this.words = words;
    }

    @Override
    public String toString() {
      return words;
    }
  }

  FleetOfSshServers(Path folder, Path key, int count) throws IOException {
    this.folder = folder;
    this.key = key;
    // A socket's path is short.
    sockets = Files.createTempDirectory("cp");
    Path hostKey = Packages.key(folder.resolve("sshd_key"));
    if (Host.uid() == 0) {
      Files.createDirectories(Path.of("/run/sshd"));
    }
    for (int n = 0; n < count; n++) {
      int port = Shell.freePort();
      Path log = folder.resolve("sshd" + n + ".log");
      Path configuration =
          Files.write(
              folder.resolve("sshd" + n + ".conf"),
              List.of(
                  "ListenAddress 127.0.0.1:" + port,
                  "HostKey " + hostKey,
                  "AuthorizedKeysFile " + key + ".pub",
                  "PasswordAuthentication no",
                  "StrictModes no",
                  "PidFile none",
                  "SetEnv HOME=" + folder,
                  "Subsystem sftp internal-sftp"));
      servers.add(
          Shell.builder(Host.program("sshd").orElseThrow(), "-De", "-f", configuration)
              .redirectError(log.toFile())
              .start());
      await().until(() -> Shell.text(log).contains("listening"));
      know(folder, port, Path.of(hostKey + ".pub"));
      hosts.add("host" + n + " ansible_host=127.0.0.1 ansible_port=" + port);
    }
    Files.write(folder.resolve("hosts.ini"), hosts);
  }

  /** Adds a loopback server to the known hosts under {@code home}. */
  static void know(Path home, int port, Path hostKey) throws IOException {
    Files.writeString(
        home.resolve(".ssh/known_hosts"),
        "[127.0.0.1]:" + port + " " + Files.readString(hostKey),
        StandardOpenOption.CREATE,
        StandardOpenOption.APPEND);
  }

  ProcessBuilder ansible(Tuning tuning, String job) {
    ProcessBuilder ansible =
        Shell.builder(
            "ansible",
            "all",
            "-i",
            "hosts.ini",
            "-f",
            hosts.size(),
            "-m",
            tuning.module,
            "-a",
            job,
            "--private-key",
            key,
            "--ssh-common-args=-F /dev/null -o UserKnownHostsFile="
                + folder.resolve(".ssh/known_hosts"));
    ansible.environment().put("ANSIBLE_SSH_CONTROL_PATH_DIR", sockets.toString());
    ansible.environment().put("ANSIBLE_REMOTE_TMP", folder.resolve("remote").toString());
    if (tuning.tuned) {
      ansible.environment().put("ANSIBLE_PIPELINING", "true");
      ansible.environment().put("ANSIBLE_PYTHON_INTERPRETER", "/usr/bin/python3");
    }
    return ansible;
  }

  /** Ansible's kept connections end with the servers' sessions. */
  @Override
  public void close() throws IOException {
    for (Process server : servers) {
      server.descendants().forEach(ProcessHandle::destroy);
      server.destroy();
    }
    Folders.delete(sockets);
  }
}
