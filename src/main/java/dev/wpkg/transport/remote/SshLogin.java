package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.jcraft.jsch.JSch;
import com.jcraft.jsch.JSchAlgoNegoFailException;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.JSchHostKeyException;
import com.jcraft.jsch.JSchUnknownHostKeyException;
import com.jcraft.jsch.Session;
import com.jcraft.jsch.SocketFactory;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Home;
import dev.wpkg.text.SavedText;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.nio.file.Files;

/** Logs in to a known SSH server, with the device's key or the address's password. */
final class SshLogin {
  private SshLogin() {}

  /** The session ends with {@code line}. */
  static Session open(Home home, ReturnAddress address, Line line) throws IOException {
    try {
      JSch jsch = new JSch();
      if (Files.exists(SshFiles.knownHosts(home))) {
        String hosts = SavedText.read(SshFiles.knownHosts(home)) + "\n";
        jsch.setKnownHosts(new ByteArrayInputStream(hosts.getBytes(UTF_8)));
      }
      jsch.addIdentity(SshFiles.privateKey(home).toString());
      Session session =
          jsch.getSession(
              SshFiles.user(address), address.host(), address.port().orElse(SshFiles.PORT));
      session.setConfig("StrictHostKeyChecking", "yes");
      session.setConfig(
          "PreferredAuthentications",
          address.password().isPresent() ? "password,keyboard-interactive,publickey" : "publickey");
      address.password().ifPresent(password -> session.setPassword(password.getBytes(UTF_8)));
      session.setSocketFactory(new Sockets(line));
      session.setDaemonThread(true);
      session.connect();
      line.progress();
      return session;
    } catch (JSchException e) {
      throw new IOException(explain(e, home, address), e);
    }
  }

  private static String explain(JSchException e, Home home, ReturnAddress address) {
    if (e instanceof JSchAlgoNegoFailException none) {
      return "there is no common %s algorithm. The server offers %s; this device offers %s"
          .formatted(none.getAlgorithmName(), none.getServerProposal(), none.getJSchProposal());
    } else if (e instanceof JSchUnknownHostKeyException) {
      return SshFiles.unknownHost(home, address);
    } else if (e instanceof JSchHostKeyException) {
      return SshFiles.changedHost(home);
    }
    String reason = Failures.reason(e);
    return reason.startsWith("Auth ") ? SshFiles.refusedLogin(home, address) : reason;
  }

  private record Sockets(Line line) implements SocketFactory {
    @Override
    public Socket createSocket(String host, int port) throws IOException {
      Socket socket = line.socket(port);
      socket.connect(new InetSocketAddress(host, port));
      return socket;
    }

    @Override
    public InputStream getInputStream(Socket socket) throws IOException {
      return socket.getInputStream();
    }

    @Override
    public OutputStream getOutputStream(Socket socket) throws IOException {
      return socket.getOutputStream();
    }
  }
}
