package dev.wpkg.transport.ssh;

import dev.wpkg.job.Device;
import dev.wpkg.settings.Secrets;
import dev.wpkg.settings.UsageException;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Logins;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.TlsIdentity;
import dev.wpkg.transport.Uploads;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.lang.reflect.Proxy;
import java.net.InetAddress;
import java.util.List;
import org.apache.sshd.server.StandardEnvironment;
import org.apache.sshd.server.channel.ChannelSession;
import org.apache.sshd.server.session.ServerSession;

/**
 * Plays a client's bytes to the SSH services, with no connection. What a client would be told of,
 * an {@link IOException} or a {@link UsageException}, is thrown.
 */
public final class ScriptedClient {
  final Station station;
  private final SshCall call;

  public ScriptedClient(Device device) {
    station =
        new Station(
            device,
            new Secrets(device.home(), device.settings()),
            new Health(device.home()),
            new Uploads(device),
            new Logins(device.settings(), System::nanoTime),
            new TlsIdentity(device.home(), device.settings(), device.facts()));
    // Starting gives the call its channel. The services then run on the caller's thread.
    call = new SshCall(station, idle -> 0);
    call.start(new Channel(), new StandardEnvironment());
  }

  public void sftp(byte[] input) throws IOException {
    call.setInputStream(new ByteArrayInputStream(input));
    new Sftp(call).serve();
  }

  public void scp(String arguments, byte[] input) throws IOException {
    call.setInputStream(new ByteArrayInputStream(input));
    new Scp(call).serve(ShellWords.split(arguments));
  }

  /** Returns the options that the real rsync would be given. */
  public static List<String> rsyncOptions(String arguments, byte[] input) throws IOException {
    return RsyncRequest.read(ShellWords.split(arguments), new ByteArrayInputStream(input))
        .options();
  }

  SshView view() {
    return call.view();
  }

  /** Answers the two questions that a call asks: who the peer is, and whether it has finished. */
  private static final class Channel extends ChannelSession {
    @Override
    public ServerSession getSession() {
      return (ServerSession)
          Proxy.newProxyInstance(
              getClass().getClassLoader(),
              new Class<?>[] {ServerSession.class},
              (session, method, arguments) ->
                  SshAuthenticator.LOGIN.equals(arguments[0])
                      ? "ssh-key:scripted"
                      : InetAddress.getLoopbackAddress());
    }

    @Override
    public boolean isEofSignalled() {
      return true;
    }
  }
}
