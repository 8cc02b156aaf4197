package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Secrets;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import java.io.BufferedReader;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.InterruptedIOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.regex.Pattern;

/**
 * A command's way to the radio: the running daemon's control socket, or else a core of its own that
 * lives until this client is closed.
 */
public final class ControlClient implements Closeable {
  private static final Pattern ERROR =
      Pattern.compile("[^\"]*\\bERROR (?!000).*|SDP \".*\" 0 ERROR .*");

  /** How often to call again while another client's call is being made. */
  private static final int MOST_TRIES = 120;

  private final Socket socket;
  private final Closeable core;
  private final BlockingQueue<Optional<String>> lines = new LinkedBlockingQueue<>();

  private ControlClient(int port, String password, Closeable core) throws IOException {
    this.socket = new Socket(InetAddress.getLoopbackAddress(), port);
    this.core = core;
    Threads.start("bluetooth-replies", this::readLines);
    if (!next().startsWith("READY.")) {
      throw new IOException("the control socket has too many clients. Try again.");
    }
    send(password);
    send("PING");
    String answer = next();
    if (answer.startsWith("ERROR")) {
      throw new IOException(
          "the daemon refused the password. Give this command its bluetooth.control-password.");
    }
    while (!answer.equals("PONG")) {
      answer = next();
    }
  }

  public static ControlClient open(Home home, Settings settings) throws IOException {
    return open(home, settings, 0);
  }

  /** The same, for the adapter at {@code position} in {@code bluetooth.adapter}. */
  @Internal
  public static ControlClient open(Home home, Settings settings, int position) throws IOException {
    Optional<Integer> port = daemonPort(home, position);
    if (port.isPresent()) {
      return new ControlClient(
          port.get(),
          new Secrets(home, settings).get(BluetoothSettings.CONTROL_PASSWORD),
          () -> {});
    } else if (settings.get(BluetoothSettings.BACKEND) == BluetoothSettings.Choice.OFF) {
      throw new UsageException("bluetooth.backend is off. Pass --set bluetooth.backend=auto.");
    } else if (position > 0 && position >= BluetoothSettings.adapters(settings).size()) {
      throw new UsageException(
          "there is no radio " + (position + 1) + ". Name each adapter in bluetooth.adapter.");
    }
    Radio radio = Radio.calling(settings, position);
    ControlServer server = new ControlServer(radio, Optional.empty());
    String password = UUID.randomUUID().toString();
    int own = server.listen(0, password);
    radio.start(state -> {});
    return new ControlClient(own, password, () -> Closing.quietly(server, radio));
  }

  /** Tells whether a reply reports a failure. Quoted text, which a peer chooses, does not count. */
  public static boolean isError(String line) {
    return ERROR.matcher(line).matches();
  }

  /** Returns {@code text} as one word of a command. */
  public static String quoted(String text) {
    return ValueFormat.quoted(text);
  }

  public synchronized void send(String line) throws IOException {
    socket.getOutputStream().write((line + "\r\n").getBytes(UTF_8));
  }

  /** Waits for the next line. The server's PING is answered and never returned. */
  public String next() throws IOException {
    try {
      return lines.take().orElseThrow(() -> new EOFException("the control socket closed"));
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while waiting for the radio");
    }
  }

  /** Calls an address or a friendly name; {@code service} is a channel, a UUID or a keyword. */
  public Link call(String peer, String service) throws IOException {
    for (int tries = 1; ; tries++) {
      send("CALL " + ValueFormat.quoted(peer) + " " + ValueFormat.quoted(service) + " RFCOMM");
      String outcome = await("CALL \\d+|ERROR .*");
      if (outcome.startsWith("CALL")) {
        outcome = await("(CONNECT|NO CARRIER) " + outcome.substring("CALL ".length()) + " .*");
      }
      if (outcome.startsWith("CONNECT")) {
        return Link.over(
            new Socket(
                InetAddress.getLoopbackAddress(),
                Integer.parseInt(outcome.replaceFirst(".* ", ""))));
      }
      String error = outcome.substring(outcome.indexOf("ERROR ") + "ERROR ".length());
      if (!error.startsWith("904") || tries == MOST_TRIES) {
        throw new IOException("cannot call " + Printable.line(peer) + ": " + explain(error));
      }
      Threads.sleep(Duration.ofMillis(500));
    }
  }

  @Override
  public void close() {
    Closing.quietly(socket, core);
  }

  private static String explain(String error) {
    return switch (error.substring(0, 3)) {
      case "008" -> "another client has locked the control socket. Try again.";
      case "104", "108" -> "it does not answer. Check that it is switched on and in range.";
      case "105", "106" -> "pairing failed. Pair the two devices anew.";
      case "464" -> "it refused the connection.";
      case "900" -> "it does not offer that service. Switch on its Bluetooth file receiving.";
      case "903" -> "no visible device has that name. List them with: wpkg btcli INQUIRY 8 NAME";
      default -> error.replaceFirst("^9f\\d \\w+ ", "");
    };
  }

  /** The threat: after a crash another user listens on the old port, and is sent the password. */
  private static Optional<Integer> daemonPort(Home home, int position) {
    Path file = ControlServer.portFile(home, position);
    try {
      int port = Integer.parseInt(Files.readString(file).strip());
      return SocketOwners.ofListener(port)
          .filter(Files.getAttribute(file, "unix:uid")::equals)
          .map(user -> port);
    } catch (IOException | NumberFormatException noDaemon) {
      return Optional.empty();
    }
  }

  private String await(String pattern) throws IOException {
    String line = next();
    while (!line.matches(pattern)) {
      line = next();
    }
    return line;
  }

  private void readLines() {
    try {
      BufferedReader in = new BufferedReader(new InputStreamReader(socket.getInputStream(), UTF_8));
      for (String line = in.readLine(); line != null; line = in.readLine()) {
        if (line.equals("PING")) {
          send("PONG");
        } else {
          lines.add(Optional.of(line));
        }
      }
    } catch (IOException closed) {
      // The end of the lines says so.
    }
    lines.add(Optional.empty());
  }
}
