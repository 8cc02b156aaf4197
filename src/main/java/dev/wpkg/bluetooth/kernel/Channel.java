package dev.wpkg.bluetooth.kernel;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.os.Failures;
import java.io.Closeable;
import java.io.IOException;
import java.net.SocketTimeoutException;
import java.time.Duration;
import java.util.Arrays;
import java.util.Optional;
import java.util.OptionalInt;

/** An open RFCOMM or L2CAP connection. One thread may receive while another sends. */
public final class Channel implements Closeable {
  /** Long enough for a person to confirm a pairing. */
  private static final Duration CONNECTING = Duration.ofSeconds(45);

  private final BluetoothSocket socket;
  private final Protocol protocol;
  private final Address peer;

  /** L2CAP's default MTU, which is what this end offers, is 672. */
  private final byte[] buffer = new byte[4096];

  Channel(BluetoothSocket socket, Protocol protocol, Address peer) {
    this.socket = socket;
    this.protocol = protocol;
    this.peer = peer;
  }

  static Channel connect(
      Protocol protocol, Address local, Address peer, int port, boolean encrypted)
      throws IOException {
    BluetoothSocket socket = protocol.bind(local, 0);
    try {
      if (encrypted) {
        socket.requireEncryption(true);
      }
      socket.connect(protocol.socketAddress(peer, port), CONNECTING);
      return new Channel(socket, protocol, peer);
    } catch (IOException e) {
      socket.close();
      throw fault(protocol, e).because("cannot connect to " + peer + ": " + Failures.reason(e));
    }
  }

  public Address peer() {
    return peer;
  }

  /**
   * Waits for the next packet, or the next bytes of the stream; empty once the peer has hung up.
   */
  public Optional<byte[]> receive() throws IOException {
    return receive(PolledDescriptor.FOREVER);
  }

  public Optional<byte[]> receive(Duration limit) throws IOException {
    try {
      int size = socket.receive(buffer, limit);
      return size == 0 ? Optional.empty() : Optional.of(Arrays.copyOf(buffer, size));
    } catch (PolledDescriptor.Errno e) {
      if (e.isHangUp()) {
        return Optional.empty();
      }
      throw fault(protocol, e).because("lost the link to " + peer + ": " + Failures.reason(e));
    }
  }

  /** Sends one packet, or all these bytes of the stream. */
  public void send(byte[] data) throws IOException {
    for (int sent = socket.send(data); sent < data.length; ) {
      sent += socket.send(Arrays.copyOfRange(data, sent, data.length));
    }
  }

  /** Returns an RFCOMM connection as streams. */
  @Internal
  public Link link() {
    return socket.link();
  }

  /** Returns the largest packet that the peer takes. Linux does not tell it for RFCOMM. */
  public OptionalInt mtu() throws IOException {
    return protocol == Protocol.L2CAP
        ? OptionalInt.of(socket.option(6, 1, 12).getChar()) // SOL_L2CAP, L2CAP_OPTIONS
        : OptionalInt.empty();
  }

  @Override
  public void close() {
    socket.close();
  }

  /** Undoes the kernel's translation of Bluetooth's status codes into errno values. */
  private static Fault fault(Protocol protocol, IOException failure) {
    boolean stream = protocol == Protocol.RFCOMM;
    if (failure instanceof SocketTimeoutException) {
      return stream ? Fault.RFCOMM_ERR_TIMEOUT : Fault.HCI_ERR_TIMEOUT;
    }
    return switch (failure instanceof PolledDescriptor.Errno errno ? errno.number : 0) {
      case 13 -> Fault.HCI_ERR_AUTHENTICATION_FAILED; // EACCES
      case 16 -> Fault.ALREADY_CONNECTED; // EBUSY
      case 31 -> Fault.HCI_ERR_MAX_NUM_CONNECTIONS; // EMLINK
      case 52 -> Fault.HCI_ERR_KEY_MISSING; // EBADE
      case 110 -> Fault.HCI_ERR_CONNECTION_TIMEOUT; // ETIMEDOUT
      case 111 ->
          stream ? Fault.RFCOMM_ERR_REJECTED : Fault.L2CAP_ERR_REFUS_INV_PSM; // ECONNREFUSED
      case 112 -> Fault.HCI_ERR_PAGE_TIMEOUT; // EHOSTDOWN
      default -> Fault.FAILED;
    };
  }
}
