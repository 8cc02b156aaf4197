package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.bluetooth.sdp.SdpClient;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Units;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;

/** One open link, and the data socket that carries its payload. */
final class ControlCall {
  /** How long a link waits for a client to take its data socket. */
  private static final Duration TAKING = Duration.ofSeconds(30);

  /** A request on an SDP link, which returns the lines of its answer. */
  interface Question {
    List<String> ask(SdpClient sdp, ValueFormat wording) throws IOException;
  }

  private final Channel channel;
  private final CallTarget target;
  private final boolean outgoing;
  private final ValueFormat wording;
  private final SdpClient sdp;
  private final long start = System.nanoTime();
  private final AtomicLong bytesIn = new AtomicLong();
  private final AtomicLong bytesOut = new AtomicLong();
  private final AtomicBoolean asking = new AtomicBoolean();
  private final CompletableFuture<Socket> data = new CompletableFuture<>();
  private final CompletableFuture<Optional<IOException>> end = new CompletableFuture<>();

  ControlCall(Channel channel, CallTarget target, boolean outgoing, ValueFormat wording) {
    this.channel = channel;
    this.target = target;
    this.outgoing = outgoing;
    this.wording = wording;
    this.sdp = new SdpClient(channel);
  }

  /** Announces the link after {@code news}, carries it to its end, and returns why it ended. */
  String carry(LoggedInClients audience, String news) {
    ServerSocket door = null;
    try (channel) {
      if (target.kind() == CallTarget.Kind.SDP) {
        audience.announce(news + "SDP");
      } else {
        ServerSocket opened = new ServerSocket(0, 4, InetAddress.getLoopbackAddress());
        door = opened;
        audience.announce(news + target.kind() + " " + opened.getLocalPort());
        Threads.start("bluetooth-up", () -> pump(() -> toPeer(admit(opened, audience))));
        Threads.start("bluetooth-down", () -> pump(this::fromPeer));
      }
      end.join();
    } catch (IOException e) {
      end.complete(Optional.of(e));
    }
    Closing.quietly(door);
    if (!data.cancel(false)) {
      Closing.quietly(data.join());
    }
    return end.join()
        .map(wording::error)
        .orElse(ValueFormat.closing(bytesIn.get(), bytesOut.get(), elapsed()));
  }

  Address peer() {
    return channel.peer();
  }

  void hangUp() {
    end.complete(Optional.empty());
  }

  boolean occupies(Address peer, CallTarget other) {
    return outgoing
        && other.kind() == CallTarget.Kind.RFCOMM
        && target.equals(other)
        && channel.peer().equals(peer);
  }

  List<String> ask(Question question, Fault busy) throws IOException {
    if (target.kind() != CallTarget.Kind.SDP) {
      throw CommandWords.expected("a link made by CALL bdaddr SDP");
    } else if (!asking.compareAndSet(false, true)) {
      throw busy.because("another request is open on this link");
    }
    try {
      return question.ask(sdp, wording);
    } catch (IOException e) {
      // Only after a proper SDP error is the conversation still in step.
      if (!(e instanceof RadioException coded && coded.code() >> 8 == 3)) {
        end.complete(Optional.of(e));
      }
      throw e;
    } finally {
      asking.set(false);
    }
  }

  /** Returns the fields of LIST. What Linux does not tell is a dash. */
  String describe(Radio radio) {
    String mtu = "-";
    try {
      OptionalInt size = channel.mtu();
      mtu = size.isPresent() ? Integer.toString(size.getAsInt()) : mtu;
    } catch (IOException goingDown) {
      // The dash stays.
    }
    boolean counted = target.kind() != CallTarget.Kind.SDP;
    String status = end.isDone() ? "CLOSING" : data.isDone() || !counted ? "CONNECTED" : "WAITING";
    return "%s %s %s %s %d - - %s %d %s - %s"
        .formatted(
            status,
            target.kind(),
            mtu,
            counted ? bytesIn + " " + bytesOut : "- -",
            elapsed(),
            ValueFormat.address(channel.peer()),
            target.port(),
            outgoing ? "OUTGOING" : "INCOMING",
            ValueFormat.baseband(radio, channel.peer()));
  }

  private long elapsed() {
    return TimeUnit.NANOSECONDS.toSeconds(System.nanoTime() - start);
  }

  private interface Flow {
    void run() throws IOException;
  }

  /** The first direction to finish ends the link. */
  private void pump(Flow flow) {
    try {
      flow.run();
      hangUp();
    } catch (SocketException | CancellationException closed) {
      hangUp();
    } catch (IOException e) {
      end.complete(Optional.of(e));
    }
  }

  /** The threat: a data socket has no password, and any local user could take it first. */
  private Socket admit(ServerSocket door, LoggedInClients audience) throws IOException {
    long deadline = System.nanoTime() + TAKING.toNanos();
    try (door) {
      while (true) {
        door.setSoTimeout(
            (int) Math.max(1, TimeUnit.NANOSECONDS.toMillis(deadline - System.nanoTime())));
        Socket socket = door.accept();
        if (audience.includesOwnerOf(socket) && data.complete(socket)) {
          socket.setTcpNoDelay(true);
          return socket;
        }
        socket.close();
      }
    } catch (SocketTimeoutException e) {
      throw new IOException("no one took the data socket within " + Units.duration(TAKING), e);
    }
  }

  private void toPeer(Socket socket) throws IOException {
    InputStream in = socket.getInputStream();
    byte[] buffer = new byte[target.kind() == CallTarget.Kind.L2CAP ? 0xffff : 4096];
    for (int size = next(in, buffer); size >= 0; size = next(in, buffer)) {
      channel.send(Arrays.copyOf(buffer, size));
      bytesOut.addAndGet(size);
    }
  }

  /** Reads some of a stream, or one L2CAP frame: two bytes of length, low first, and the packet. */
  private int next(InputStream in, byte[] buffer) throws IOException {
    if (target.kind() == CallTarget.Kind.RFCOMM) {
      return in.read(buffer);
    }
    byte[] length = in.readNBytes(2);
    if (length.length == 0) {
      return -1;
    }
    int size = (length[0] & 0xff) | (length[length.length - 1] & 0xff) << 8;
    int mtu = channel.mtu().orElseThrow();
    if (length.length == 2 && size > mtu) {
      throw new IOException(
          "a packet of " + size + " bytes is larger than the peer's MTU of " + mtu);
    } else if (length.length < 2 || in.readNBytes(buffer, 0, size) < size) {
      throw new EOFException("the data socket closed within a packet");
    }
    return size;
  }

  private void fromPeer() throws IOException {
    for (Optional<byte[]> next = channel.receive(); next.isPresent(); next = channel.receive()) {
      byte[] payload = next.get();
      ByteBuffer frame = ByteBuffer.allocate(2 + payload.length).order(ByteOrder.LITTLE_ENDIAN);
      frame.putShort((short) payload.length).put(payload);
      bytesIn.addAndGet(payload.length);
      data.join()
          .getOutputStream()
          .write(target.kind() == CallTarget.Kind.L2CAP ? frame.array() : payload);
    }
  }
}
