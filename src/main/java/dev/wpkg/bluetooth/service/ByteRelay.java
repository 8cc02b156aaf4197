package dev.wpkg.bluetooth.service;

import dev.wpkg.bluetooth.Link;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;

/** Copies bytes both ways between a peer and something local, until either side ends. */
final class ByteRelay {
  /** How long one direction may stand still once the other cannot write. */
  private static final Duration DRAINING = Duration.ofSeconds(10);

  private static final int CONNECTING_MILLIS = 15_000;

  private ByteRelay() {}

  /** Starts copying. The link owns both ends from here on. */
  static ServedLink start(ServedLink.Call call, Link peer, Link local) {
    ServedLink link = new ServedLink(call, peer, local);
    Threads.start(
        "bluetooth-down", () -> copy(link, peer.in(), local.out(), link.received, link.sent));
    Threads.start(
        "bluetooth-up", () -> copy(link, local.in(), peer.out(), link.sent, link.received));
    return link;
  }

  /** Connects to a TCP server, as the local end. */
  static Link connect(InetSocketAddress server) throws IOException {
    Socket socket = new Socket();
    try {
      socket.connect(
          new InetSocketAddress(server.getHostString(), server.getPort()), CONNECTING_MILLIS);
      socket.setKeepAlive(true);
      return Link.over(socket);
    } catch (IOException e) {
      socket.close();
      throw new IOException(
          "cannot connect to "
              + server.getHostString()
              + ":"
              + server.getPort()
              + ": "
              + Failures.reason(e),
          e);
    }
  }

  private static void copy(
      ServedLink link, InputStream from, OutputStream to, AtomicLong copied, AtomicLong opposite) {
    byte[] buffer = new byte[4096];
    try {
      for (int size = from.read(buffer); size >= 0; size = from.read(buffer)) {
        try {
          to.write(buffer, 0, size);
        } catch (IOException gone) {
          awaitLastBytes(link, opposite);
          break;
        }
        copied.addAndGet(size);
      }
      link.hangUp();
    } catch (IOException e) {
      link.fail(e);
    }
  }

  /** What a side sent before it hung up may still be on its way. */
  private static void awaitLastBytes(ServedLink link, AtomicLong copied) throws IOException {
    long seen = copied.get();
    long since = System.nanoTime();
    while (!link.isEnding() && System.nanoTime() - since < DRAINING.toNanos()) {
      Threads.sleep(Duration.ofMillis(100));
      if (copied.get() != seen) {
        seen = copied.get();
        since = System.nanoTime();
      }
    }
  }
}
