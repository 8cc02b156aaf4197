package dev.wpkg.crypto;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.jcraft.jsch.HostKeyRepository;
import com.jcraft.jsch.IdentityRepository;
import com.jcraft.jsch.JSch;
import com.jcraft.jsch.JSchAlgoNegoFailException;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.Session;
import dev.wpkg.api.Internal;
import dev.wpkg.text.SavedText;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** The set-up of JSch wherever wpkg is an SSH client. */
@Internal
public final class SshClients {
  private SshClients() {}

  /**
   * Returns a session, not yet connected, that logs in by key and only to a host whose key it
   * knows.
   */
  public static Session session(String user, String host, int port) throws JSchException {
    Session session = new JSch().getSession(user, host, port);
    session.setConfig("StrictHostKeyChecking", "yes");
    session.setConfig("PreferredAuthentications", "publickey");
    session.setDaemonThread(true);
    return session;
  }

  /** Reads known_hosts files as people save them. A missing one knows no host. */
  public static HostKeyRepository knownHosts(List<Path> files) throws IOException, JSchException {
    StringBuilder text = new StringBuilder();
    for (Path file : files) {
      if (Files.isRegularFile(file)) {
        text.append(SavedText.read(file)).append('\n');
      }
    }
    JSch reader = new JSch();
    reader.setKnownHosts(new ByteArrayInputStream(text.toString().getBytes(UTF_8)));
    return reader.getHostKeyRepository();
  }

  /** Reads a private key. */
  public static IdentityRepository identity(Path file) throws JSchException {
    JSch reader = new JSch();
    reader.addIdentity(file.toString());
    return reader.getIdentityRepository();
  }

  /** Says what each side offers. */
  public static String explain(JSchAlgoNegoFailException failure, String client) {
    return "there is no common %s algorithm. The server offers %s; %s offers %s"
        .formatted(
            failure.getAlgorithmName(),
            failure.getServerProposal(),
            client,
            failure.getJSchProposal());
  }
}
