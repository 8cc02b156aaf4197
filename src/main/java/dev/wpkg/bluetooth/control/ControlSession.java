package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Secrets;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.Socket;
import java.net.SocketTimeoutException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;

/**
 * One client of the control socket. Its commands run in the order sent. Lines to it are queued, so
 * a client that does not read holds up no one: it is dropped when its queue is full.
 */
final class ControlSession implements CommandSource {
  private static final Duration PASSWORD = Duration.ofSeconds(30);
  private static final Duration IDLE = Duration.ofSeconds(60);
  private static final Duration PONG = Duration.ofSeconds(10);
  private static final Duration AFTER_A_WRONG_GUESS = Duration.ofSeconds(1);

  private final Socket socket;
  private final ControlContext controls;
  private final LoggedInClients audience;
  private final BlockingQueue<Optional<String>> outgoing = new LinkedBlockingQueue<>(4096);
  private boolean quitting;

  ControlSession(Socket socket, ControlContext controls, LoggedInClients audience) {
    this.socket = socket;
    this.controls = controls;
    this.audience = audience;
  }

  /** Serves the client until it leaves, and closes the socket. */
  void run(String password) {
    Thread writer = Threads.start("bluetooth-control-out", this::write);
    try {
      socket.setTcpNoDelay(true);
      InputStream in = new BufferedInputStream(socket.getInputStream());
      say(ControlContext.GREETING);
      socket.setSoTimeout((int) PASSWORD.toMillis());
      if (!Secrets.matches(password, Lines.command(in).orElse(""))) {
        Threads.sleep(AFTER_A_WRONG_GUESS);
        throw Fault.NOT_AUTHORIZED.because(
            "the first line must be the password, bluetooth.control-password");
      }
      audience.join(this, socket);
      while (!quitting && awaitInput(in)) {
        Lines.command(in).ifPresentOrElse(line -> controls.obey(line, this), this::quit);
      }
    } catch (RadioException e) {
      say(controls.wording().error(e));
    } catch (IOException gone) {
      // The client has left or fallen silent; there is no one to tell.
    } finally {
      audience.leave(this);
      finish(writer);
    }
  }

  @Override
  public void say(String line) {
    if (!outgoing.offer(Optional.of(line))) {
      Closing.quietly(socket);
    }
  }

  @Override
  public void quit() {
    quitting = true;
  }

  /** Waits for the start of a line. A silent client gets one PING before it is given up. */
  private boolean awaitInput(InputStream in) throws IOException {
    for (Duration limit : List.of(IDLE, PONG)) {
      try {
        socket.setSoTimeout((int) limit.toMillis());
        in.mark(1);
        boolean more = in.read() >= 0;
        in.reset();
        return more;
      } catch (SocketTimeoutException silent) {
        if (limit.equals(IDLE)) {
          say("PING");
        }
      }
    }
    return false;
  }

  private void write() {
    try {
      for (Optional<String> line = outgoing.take(); line.isPresent(); line = outgoing.take()) {
        socket.getOutputStream().write((line.get() + "\r\n").getBytes(UTF_8));
      }
      socket.shutdownOutput();
    } catch (IOException | InterruptedException gone) {
      Closing.quietly(socket);
    }
  }

  /**
   * Lets the last lines out. Closing over unread input would reset the connection and lose them.
   */
  private void finish(Thread writer) {
    try (socket) {
      outgoing.offer(Optional.empty());
      writer.join(PONG.toMillis());
      socket.getInputStream().skipNBytes(socket.getInputStream().available());
    } catch (IOException | InterruptedException gone) {
      // The socket is closed in any case.
    }
    writer.interrupt();
  }
}
