package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.jcraft.jsch.JSchAlgoNegoFailException;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.JSchHostKeyException;
import com.jcraft.jsch.JSchUnknownHostKeyException;
import com.jcraft.jsch.Session;
import com.jcraft.jsch.SocketFactory;
import dev.wpkg.crypto.HostKeyCheck;
import dev.wpkg.crypto.KnownHostLines;
import dev.wpkg.crypto.SshClients;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.util.List;

/** Logs in to a known SSH server, with the device's key or the address's password. */
final class SshLogin {
  private SshLogin() {}

  /** The session ends with {@code line}. */
  static Session open(Home home, ReturnAddress address, StallGuard line) throws IOException {
    try {
      Session session =
          SshClients.session(
              SshFiles.user(address), address.host(), address.port().orElse(SshFiles.PORT));
      session.setHostKeyRepository(
          new HostKeyCheck(KnownHostLines.read(List.of(SshFiles.knownHosts(home))), session));
      session.setIdentityRepository(SshClients.identity(SshFiles.privateKey(home)));
      if (address.password().isPresent()) {
        session.setConfig("PreferredAuthentications", "password,keyboard-interactive,publickey");
      }
      address.password().ifPresent(password -> session.setPassword(password.getBytes(UTF_8)));
      session.setSocketFactory(new Sockets(line));

      session.connect();
      line.progress();
      return session;
    } catch (JSchException e) {
      throw new IOException(explain(e, home, address), e);
    }
  }

  private static String explain(JSchException e, Home home, ReturnAddress address) {
    if (e instanceof JSchAlgoNegoFailException none) {
      return SshClients.explain(none, "this device");
    } else if (e instanceof JSchUnknownHostKeyException) {
      return SshFiles.unknownHost(home, address);
    } else if (e instanceof JSchHostKeyException) {
      return SshFiles.changedHost(home);
    }
    String reason = Failures.reason(e);
    return reason.startsWith("Auth ") ? SshFiles.refusedLogin(home, address) : reason;
  }

  private record Sockets(StallGuard line) implements SocketFactory {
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
