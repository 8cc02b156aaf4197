package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.wpkg.format.BlockStream;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import dev.wpkg.transport.Station;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import org.apache.sshd.server.Environment;
import org.apache.sshd.server.ExitCallback;
import org.apache.sshd.server.channel.ChannelSession;
import org.apache.sshd.server.command.Command;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One command or subsystem that a client has started, on a thread of its own. That thread is never
 * interrupted, as this would close files in the middle of intake; its streams fail instead.
 */
final class SshCall implements Command {
  private static final Logger LOG = LoggerFactory.getLogger(SshCall.class);

  private final Station station;
  private final Service service;
  private InputStream in = InputStream.nullInputStream();
  private OutputStream out = OutputStream.nullOutputStream();
  private OutputStream err = OutputStream.nullOutputStream();
  private ExitCallback exit = (code, message, immediately) -> {};
  private @Nullable ChannelSession channel;
  private volatile boolean gone;

  /** Returns the exit code. A {@link UsageException} makes it 2, and any other failure 1. */
  interface Service {
    int serve(SshCall call) throws IOException;
  }

  SshCall(Station station, Service service) {
    this.station = station;
    this.service = service;
  }

  Station station() {
    return station;
  }

  Sender sender() {
    return new Sender(
        SshTransport.NAME,
        true,
        SshAuthenticator.peer(channel().getSession()).getHostAddress(),
        SshAuthenticator.login(channel().getSession()));
  }

  SshView view() {
    return new SshView(station, sender());
  }

  /** Returns what the client sends. It ends only if the client says so, and otherwise throws. */
  InputStream in() {
    return new BlockStream() {
      @Override
      public int read(byte[] bytes, int offset, int length) throws IOException {
        int read = in.read(bytes, offset, length);
        if (read < 0 && !channel().isEofSignalled()) {
          throw new IOException("the connection broke off");
        }
        return read;
      }
    };
  }

  void send(byte[] bytes) throws IOException {
    send(false, bytes, bytes.length);
  }

  /** Writes to the client's standard output, or if {@code error}, to its standard error. */
  void send(boolean error, byte[] bytes, int length) throws IOException {
    if (channel().getSession() instanceof SshConnection connection) {
      connection.awaitRoom();
    }
    OutputStream stream = error ? err : out;
    stream.write(bytes, 0, length);
    stream.flush();
  }

  /** Sends all of {@code from}, as it comes. */
  void relay(InputStream from, boolean error) throws IOException {
    byte[] buffer = new byte[1 << 15];
    for (int read = from.read(buffer); read >= 0; read = from.read(buffer)) {
      send(error, buffer, read);
    }
  }

  /** Shows a message on the client's terminal, if the client is still there. */
  void tell(String message) {
    byte[] line = (Printable.lines(message) + "\n").getBytes(UTF_8);
    try {
      send(true, line, line.length);
    } catch (IOException | RuntimeException e) {
      LOG.debug("ssh: the client did not hear: {}", message);
    }
  }

  boolean isGone() {
    return gone;
  }

  /** Keeps the connection from counting as idle while the client waits for the device. */
  void stayAwake() {
    channel().getSession().resetIdleTimeout();
  }

  static String explain(IOException failure) {
    return Failures.isDiskFull(failure)
        ? "the device's disk is full. Free some space and send it again."
        : Printable.line(Failures.reason(failure));
  }

  @Override
  public void setInputStream(InputStream stream) {
    in = stream;
  }

  @Override
  public void setOutputStream(OutputStream stream) {
    out = stream;
  }

  @Override
  public void setErrorStream(OutputStream stream) {
    err = stream;
  }

  @Override
  public void setExitCallback(ExitCallback callback) {
    exit = callback;
  }

  @Override
  public void start(ChannelSession started, Environment ignored) {
    channel = started;
    Threads.start("ssh-call", () -> exit.onExit(serve()));
  }

  @Override
  public void destroy(ChannelSession ended) {
    gone = true;
  }

  private ChannelSession channel() {
    return requireNonNull(channel);
  }

  private int serve() {
    try {
      return service.serve(this);
    } catch (UsageException e) {
      tell("wpkg: " + e.getMessage());
      return 2;
    } catch (IOException e) {
      tell("wpkg: " + explain(e));
    } catch (RuntimeException e) {
      if (!gone) {
        LOG.error("ssh: a command of {} failed", sender().peer(), e);
        tell("wpkg: " + Failures.reason(e));
      }
    }
    return 1;
  }
}
