package dev.wpkg.bluetooth.obex;

import dev.wpkg.bluetooth.Link;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Units;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.net.ProtocolException;
import java.net.SocketTimeoutException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.IntUnaryOperator;

/** Carries packets over a link, and closes the link if one takes too long either way. */
public final class Wire implements Closeable {
  /** Every peer takes packets of this size. */
  private static final int SMALLEST = 255;

  private static final int LARGEST = 32_767;

  private static final ScheduledThreadPoolExecutor CLOCK =
      new ScheduledThreadPoolExecutor(1, Threads.named("obex-clock"));

  static {
    CLOCK.setRemoveOnCancelPolicy(true);
    CLOCK.setKeepAliveTime(10, TimeUnit.SECONDS);
    CLOCK.allowCoreThreadTimeOut(true);
  }

  private final Link link;
  private final Duration patience;
  private int packetSize = SMALLEST;
  private volatile boolean timedOut;

  public Wire(Link link, Duration patience) {
    this.link = link;
    this.patience = patience;
  }

  /** Returns a CONNECT request or response: version 1.0, no flags, and our packet size. */
  public static Packet connecting(int code) {
    return new Packet(code, (byte) 0x10, (byte) 0, (byte) (LARGEST >> 8), (byte) LARGEST);
  }

  /** Adopts the packet size from the peer's CONNECT request or response. */
  public void agree(Packet connecting) {
    packetSize =
        Math.max(SMALLEST, Math.min(LARGEST, connecting.field(2) << 8 | connecting.field(3)));
  }

  /** Returns how many bytes of body fit in a packet, beside a connection id and a length. */
  public int room() {
    return packetSize - 16;
  }

  public Packet readRequest() throws IOException {
    return read(code -> code == Packet.CONNECT ? 4 : code == Packet.SETPATH ? 2 : 0);
  }

  /** Sends a request and returns the response. */
  public Packet exchange(Packet request) throws IOException {
    write(request);
    return read(code -> request.code() == Packet.CONNECT ? 4 : 0);
  }

  public void write(Packet packet) throws IOException {
    byte[] bytes = packet.encode();
    if (bytes.length > packetSize) {
      throw new Refusal(
          Refusal.BAD_REQUEST,
          "the name does not fit the peer's packets of " + packetSize + " bytes");
    }
    Future<?> alarm = alarm(patience);
    try {
      link.out().write(bytes);
      link.out().flush();
    } catch (IOException e) {
      throw explained(e);
    } finally {
      alarm.cancel(false);
    }
  }

  /** Gives the peer a moment to hang up first. */
  public void awaitEnd() throws IOException {
    Future<?> alarm = alarm(Duration.ofSeconds(2));
    try {
      fully(1);
    } finally {
      alarm.cancel(false);
    }
  }

  @Override
  public void close() {
    link.close();
  }

  private Packet read(IntUnaryOperator fieldCount) throws IOException {
    Future<?> alarm = alarm(patience);
    try {
      ByteBuffer start = ByteBuffer.wrap(fully(3));
      int code = start.get() & 0xff;
      int size = start.getChar();
      if (size < 3) {
        throw new ProtocolException("the peer sent an OBEX packet of " + size + " bytes");
      }
      // Some peers refuse a CONNECT with the code alone.
      boolean bare = size == 3 && code >= Refusal.BAD_REQUEST;
      return Packet.parse(code, bare ? 0 : fieldCount.applyAsInt(code), fully(size - 3));
    } catch (IOException e) {
      throw explained(e);
    } finally {
      alarm.cancel(false);
    }
  }

  private byte[] fully(int size) throws IOException {
    byte[] bytes = new byte[size];
    if (link.in().readNBytes(bytes, 0, size) < size) {
      throw new EOFException("the peer hung up");
    }
    return bytes;
  }

  private Future<?> alarm(Duration limit) {
    return CLOCK.schedule(
        () -> {
          timedOut = true;
          link.close();
        },
        limit.toMillis(),
        TimeUnit.MILLISECONDS);
  }

  private IOException explained(IOException failure) {
    return timedOut
        ? new SocketTimeoutException("the peer was silent for " + Units.duration(patience))
        : failure;
  }
}
