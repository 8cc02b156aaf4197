package dev.wpkg.cli;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.control.ControlClient;
import dev.wpkg.bluetooth.obex.ObexClient;
import dev.wpkg.format.ReplyFormat;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.UUID;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** The device that an OBEX command talks to, and the way to it. */
final class ObexPeer {
  private static final int TCP_PORT = 650;

  @Parameters(
      index = "0",
      paramLabel = "DEVICE",
      description = "A Bluetooth address, a friendly name, or tcp://HOST:PORT.")
  private String device;

  @Option(
      names = "--channel",
      paramLabel = "N",
      description = "Use this RFCOMM channel, instead of looking the service up.")
  private @Nullable Integer channel;

  /** What a command does with the connection. */
  interface Work {
    void with(ObexClient client) throws IOException;
  }

  /** Connects to File Transfer, or else to Object Push, for as long as {@code work} takes. */
  void visit(HomeOptions options, boolean fileTransfer, Work work) throws IOException {
    if (channel != null && (channel < 1 || channel > 30)) {
      throw new UsageException("--channel: expected 1 to 30, found " + channel + ".");
    }
    Settings settings = options.settings();
    String service = channel != null ? channel.toString() : fileTransfer ? "FTP" : "OBJP";
    try (ControlClient control =
            device.startsWith("tcp://") ? null : ControlClient.open(options.home(), settings);
        ObexClient client =
            ObexClient.connect(
                control == null ? tcp() : control.call(device, service), fileTransfer)) {
      work.with(client);
    }
  }

  /** Walks into a path of folders, such as {@code logs/old}, {@code ..} or {@code /}. */
  static void enter(ObexClient client, String path, boolean create) throws IOException {
    if (path.startsWith("/")) {
      client.enter("", false);
    }
    for (String name : path.split("/", -1)) {
      if (!name.isEmpty() && !name.equals(".")) {
        client.enter(name, create);
      }
    }
  }

  static void put(ObexClient client, Path file) throws IOException {
    String name = Folders.name(requireFile(file));
    client.push(file, name, ReplyFormat.mediaType(name));
    Terminal.err.println(
        "sent " + Printable.line(name) + " (" + Units.size(Files.size(file)) + ")");
  }

  /** Fetches a file. {@code target} changes only once all of it has come. */
  static void get(ObexClient client, String name, Path target) throws IOException {
    Path draft = Folders.parent(target).resolve(".wpkg-" + UUID.randomUUID());
    try {
      try (OutputStream out = Files.newOutputStream(draft, StandardOpenOption.CREATE_NEW)) {
        client.get(name, out);
      }
      Files.move(draft, target, ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(draft);
    }
    Terminal.err.println(
        "saved " + Printable.line(target.toString()) + " (" + Units.size(Files.size(target)) + ")");
  }

  static Path requireFile(Path file) {
    if (!Files.isRegularFile(file)) {
      throw new UsageException(file + " is not a file.");
    }
    return file;
  }

  private Link tcp() throws IOException {
    Matcher parts = Pattern.compile("tcp://(\\[[^]]+]|[^:/]+)(?::(\\d{1,5}))?/?").matcher(device);
    int port =
        parts.matches() && parts.group(2) != null ? Integer.parseInt(parts.group(2)) : TCP_PORT;
    if (!parts.matches() || port > 65_535) {
      throw new UsageException("expected tcp://HOST:PORT, found " + device + ".");
    }
    Socket socket = new Socket();
    try {
      socket.connect(new InetSocketAddress(parts.group(1), port), 15_000);
      return Link.over(socket);
    } catch (IOException e) {
      socket.close();
      throw new IOException(
          "cannot connect to "
              + device
              + ": "
              + Failures.reason(e)
              + ". Check its obex.tcp-port and listen.",
          e);
    }
  }
}
