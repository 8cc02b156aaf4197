package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Doorway;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.bluetooth.service.LinkServices;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Home;
import java.io.Closeable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * Serves the control protocol for one radio, always on loopback and behind a password. Create it
 * before the radio starts.
 */
public final class ControlServer implements Closeable {
  private static final int MOST_CLIENTS = 32;

  private final Radio radio;
  private final Optional<Path> scripts;
  private final LoggedInClients audience = new LoggedInClients();
  private final Set<Socket> clients = ConcurrentHashMap.newKeySet();
  private final List<AutoCloseable> opened = new CopyOnWriteArrayList<>();
  private volatile int port;
  private @Nullable ControlContext controls;

  /** {@code script} runs once, when the radio is first gained, if that file exists. */
  public ControlServer(Radio radio, Optional<Path> script) {
    this.radio = radio;
    scripts = script.map(file -> file.resolveSibling("bluetooth"));
    AtomicBoolean first = new AtomicBoolean(true);
    radio.watch(
        new Radio.Watcher() {
          @Override
          public void gained(Adapter adapter) {
            controls().tuning().restore(adapter);
            controls().controller().restore(adapter);
            controls().offers().restore(adapter);
          }

          @Override
          public void settled() {
            if (first.getAndSet(false) && script.filter(Files::exists).isPresent()) {
              Threads.start(
                  "bluetooth-script", () -> StartupScript.run(script.orElseThrow(), controls()));
            }
          }

          @Override
          public void lost() {
            controls().offers().suspend();
            controls().switchboard().hangUpAll();
          }
        });
  }

  /** Returns the file in which a daemon tells commands the control port of one adapter. */
  static Path portFile(Home home, int position) {
    return home.state()
        .resolve("bluetooth/control-port" + (position == 0 ? "" : "-" + (position + 1)));
  }

  /** Starts taking clients, and returns the port; 0 asks for any free one. */
  public int listen(int wanted, String password) throws IOException {
    ServerSocket server = new ServerSocket();
    try {
      server.bind(new InetSocketAddress(InetAddress.getLoopbackAddress(), wanted));
    } catch (IOException | IllegalArgumentException e) {
      server.close();
      throw e;
    }
    opened.add(server);
    port = server.getLocalPort();
    Doorway.open("bluetooth-control", server, socket -> greet(socket, password));
    return port;
  }

  /** Lets the commands that share this home find the port, until this server is closed. */
  public void advertise(Home home) throws IOException {
    advertise(home, 0);
  }

  /** The same, for the adapter at {@code position} in {@code bluetooth.adapter}. */
  @Internal
  public void advertise(Home home, int position) throws IOException {
    Path file = portFile(home, position);
    Folders.createPrivate(Folders.parent(file));
    Files.writeString(file, port + "\n");
    opened.add(() -> Files.deleteIfExists(file));
  }

  /** Returns the services whose links this server lists. Ask after {@link #listen}. */
  @Internal
  public LinkServices services() {
    return controls().services();
  }

  @Override
  public void close() {
    opened.forEach(Closing::quietly);
    clients.forEach(Closing::quietly);
  }

  /** Built on first use, which keeps it out of the daemon's start. */
  private synchronized ControlContext controls() {
    if (controls == null) {
      controls = ControlContext.of(radio, audience, port, scripts, this::shutdown);
    }
    return controls;
  }

  private void shutdown() {
    radio.stop("shut down through the control socket; restart the daemon to use Bluetooth again");
    LoggerFactory.getLogger(ControlServer.class)
        .info("bluetooth was shut down through the control socket");
    close();
  }

  private void greet(Socket socket, String password) throws IOException {
    if (clients.size() < MOST_CLIENTS) {
      clients.add(socket);
      Threads.start("bluetooth-control-in", () -> serve(socket, password));
      return;
    }
    try (socket) {
      socket.getOutputStream().write("ERROR 008\r\n".getBytes(UTF_8));
    }
  }

  private void serve(Socket socket, String password) {
    try {
      new ControlSession(socket, controls(), audience).run(password);
    } finally {
      clients.remove(socket);
    }
  }
}
