package dev.wpkg.crypto;

import com.jcraft.jsch.IdentityRepository;
import com.jcraft.jsch.JSch;
import com.jcraft.jsch.JSchAlgoNegoFailException;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.Session;
import dev.wpkg.api.Internal;
import java.nio.file.Path;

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
