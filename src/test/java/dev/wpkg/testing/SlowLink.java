package dev.wpkg.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.wpkg.os.Threads;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A relay to a loopback port that is as poor as a test makes it: slow, silent once a connection has
 * been idle, as a NAT is, and apt to reset a busy one. It follows plain FTP's EPSV.
 */
public final class SlowLink implements AutoCloseable {
  private static final Pattern PASSIVE =
      Pattern.compile("(?s)(229 .*\\(\\|\\|\\|)(\\d+)(\\|\\).*)");

  private final List<Closeable> sockets = new CopyOnWriteArrayList<>();
  private final AtomicInteger resets = new AtomicInteger();
  private final AtomicInteger forgotten = new AtomicInteger();
  private final AtomicLong down = new AtomicLong();
  private final AtomicLong up = new AtomicLong();
  private final int port;
  private volatile long rate = Long.MAX_VALUE;
  private volatile long budget = Long.MAX_VALUE;
  private volatile Duration idleLimit = Duration.ofDays(1);

  /** What the two directions of a connection share. */
  private static final class Flow {
    final AtomicLong bytes = new AtomicLong();
    final AtomicBoolean dead = new AtomicBoolean();
    volatile long active = System.nanoTime();
  }

  public SlowLink(int serverPort) throws IOException {
    port = listen(serverPort);
  }

  public int port() {
    return port;
  }

  /** Limits each direction of each connection. */
  public SlowLink bytesPerSecond(long bytes) {
    rate = bytes;
    return this;
  }

  /** Resets every connection once it has carried so much. */
  public SlowLink resetsAfter(long bytes) {
    budget = bytes;
    return this;
  }

  /** Passes nothing more, and tells neither end, once a connection has been idle so long. */
  public SlowLink forgetsAfter(Duration idle) {
    idleLimit = idle;
    return this;
  }

  public int resets() {
    return resets.get();
  }

  public int forgotten() {
    return forgotten.get();
  }

  /** Returns how much has gone from the server to its clients. */
  public long bytesDown() {
    return down.get();
  }

  public long bytesUp() {
    return up.get();
  }

  @Override
  public void close() throws IOException {
    for (Closeable socket : sockets) {
      socket.close();
    }
  }

  private int listen(int serverPort) throws IOException {
    ServerSocket listener = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
    sockets.add(listener);
    Threads.start(
        "slow-link",
        () -> {
          while (!listener.isClosed()) {
            try {
              join(listener.accept(), serverPort);
            } catch (IOException closedOrRefused) {
              // The client sees its connection end.
            }
          }
        });
    return listener.getLocalPort();
  }

  private void join(Socket client, int serverPort) throws IOException {
    Socket server;
    try {
      server = new Socket(InetAddress.getLoopbackAddress(), serverPort);
    } catch (IOException e) {
      client.close();
      throw e;
    }
    sockets.addAll(List.of(client, server));
    Flow flow = new Flow();
    Threads.start("slow-link-up", () -> pass(client, server, flow, up));
    Threads.start("slow-link-down", () -> pass(server, client, flow, down));
  }

  private void pass(Socket from, Socket to, Flow flow, AtomicLong total) {
    byte[] buffer = new byte[4096];
    try {
      to.setTcpNoDelay(true);
      InputStream in = from.getInputStream();
      for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
        if (isForgotten(flow)) {
          continue;
        }
        if (flow.bytes.addAndGet(read) > budget) {
          resets.incrementAndGet();
          throw new IOException("the connection has carried enough");
        }
        String text = new String(buffer, 0, read, ISO_8859_1);
        Matcher passive = PASSIVE.matcher(text);
        if (passive.matches()) {
          text = passive.group(1) + listen(Integer.parseInt(passive.group(2))) + passive.group(3);
        }
        to.getOutputStream().write(text.getBytes(ISO_8859_1));
        total.addAndGet(read);
        Threads.sleep(Duration.ofMillis(1000L * read / rate));
        flow.active = System.nanoTime();
      }
      if (!isForgotten(flow)) {
        to.shutdownOutput();
      }
    } catch (IOException e) {
      reset(from);
      if (!flow.dead.get()) {
        reset(to);
      }
    }
  }

  private boolean isForgotten(Flow flow) {
    if (System.nanoTime() - flow.active > idleLimit.toNanos() && !flow.dead.getAndSet(true)) {
      forgotten.incrementAndGet();
    }
    return flow.dead.get();
  }

  private static void reset(Socket socket) {
    try (socket) {
      socket.setSoLinger(true, 0);
    } catch (IOException closedAlready) {
      // The other direction was first.
    }
  }
}
