package dev.wpkg.bluetooth.control;

import dev.wpkg.os.Failures;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.slf4j.LoggerFactory;

/** Tells which user holds a local TCP socket, from the kernel's tables. */
final class SocketOwners {
  private SocketOwners() {}

  /** Returns the user id at the far end of a loopback connection. */
  static Optional<Integer> ofPeer(Socket socket) {
    // Linux reports root for a socket that its owner has closed; one with no inode does not count.
    return find(socket.getPort(), socket.getLocalPort(), "\\w\\w");
  }

  /** Returns the user id that listens on a loopback port. */
  static Optional<Integer> ofListener(int port) {
    return find(port, 0, "0A");
  }

  private static Optional<Integer> find(int localPort, int remotePort, String state) {
    String loopback = "(?:0{16}FFFF0000)?0100007F|0{24}01000000";
    Pattern row =
        Pattern.compile(
            " *\\d+: (?:%s):%04X (?:%s|0+):%04X %s(?: +\\S+){3} +(\\d{1,9}) +\\d+ +[1-9].*"
                .formatted(loopback, localPort, loopback, remotePort, state));
    for (String table : List.of("/proc/net/tcp", "/proc/net/tcp6")) {
      try (Stream<String> rows = Files.lines(Path.of(table))) {
        Optional<Matcher> found = rows.map(row::matcher).filter(Matcher::matches).findFirst();
        if (found.isPresent()) {
          return Optional.of(Integer.parseInt(found.get().group(1)));
        }
      } catch (IOException | UncheckedIOException e) {
        LoggerFactory.getLogger(SocketOwners.class)
            .debug("cannot read {}: {}", table, Failures.reason(e));
      }
    }
    return Optional.empty();
  }
}
