package dev.wpkg.bluetooth.kernel;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Libc;
import java.io.IOException;
import java.net.SocketTimeoutException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.function.Consumer;

/**
 * One controller, {@code hciINDEX}. Linux lets any user search, ask for names and connect; changing
 * the class of device takes {@code CAP_NET_ADMIN}.
 */
public record Hci(int index, Address address) {
  /** The general inquiry access code, which every discoverable device answers. */
  public static final int GENERAL_INQUIRY = 0x9e8b33;

  private static final Duration ANSWER = Duration.ofSeconds(20);
  private static final long HCIGETCONNINFO = 0x800448d5L;

  private static final int INQUIRY = 0x0401;
  private static final int INQUIRY_CANCEL = 0x0402;
  private static final int REMOTE_NAME_REQUEST = 0x0419;

  private static final int INQUIRY_COMPLETE = 0x01;
  private static final int INQUIRY_RESULT = 0x02;
  private static final int REMOTE_NAME_COMPLETE = 0x07;
  private static final int COMMAND_COMPLETE = 0x0e;
  private static final int COMMAND_STATUS = 0x0f;
  private static final int RESULT_WITH_RSSI = 0x22;
  private static final int EXTENDED_RESULT = 0x2f;

  /** A device that answered an inquiry; the signal strength is in dBm. */
  public record Sighting(
      Address address, int deviceClass, OptionalInt signal, Optional<String> name) {}

  /** The radio link under all channels to one peer. */
  public record Baseband(boolean master, boolean encrypted) {}

  public Channel connect(Protocol protocol, Address peer, int port) throws IOException {
    return connect(protocol, peer, port, false);
  }

  /** With {@code encrypted}, it first pairs if there is no bond. */
  @Internal
  public Channel connect(Protocol protocol, Address peer, int port, boolean encrypted)
      throws IOException {
    return Channel.connect(protocol, address, peer, port, encrypted);
  }

  public Listener listen(Protocol protocol, int port) throws IOException {
    try {
      return new Listener(protocol, address, port);
    } catch (IOException e) {
      throw new IOException(
          "cannot listen on " + protocol + " " + port + ": " + Failures.reason(e), e);
    }
  }

  /** Searches for {@code length} times 1.28 s. {@code found} hears of each device once, at once. */
  public List<Sighting> inquire(int accessCode, int length, Consumer<Sighting> found)
      throws IOException {
    Map<Address, Sighting> seen = new LinkedHashMap<>();
    try (BluetoothSocket socket = events()) {
      send(socket, INQUIRY, BluetoothSocket.struct(5).putInt(accessCode | length << 24).array());
      try {
        while (true) {
          ByteBuffer event = next(socket, INQUIRY, ANSWER.plusMillis(length * 1280L));
          if (event.get(1) == INQUIRY_COMPLETE) {
            check(event.get(3), "the inquiry");
            return List.copyOf(seen.values());
          }
          for (Sighting sighting : sightings(event)) {
            if (seen.putIfAbsent(sighting.address(), sighting) == null) {
              found.accept(sighting);
            }
          }
        }
      } catch (SocketTimeoutException e) {
        send(socket, INQUIRY_CANCEL, new byte[0]);
        throw Fault.HCI_ERR_TIMEOUT.because("the controller did not end the inquiry");
      }
    }
  }

  /** Asks a device for its name. */
  public String nameOf(Address peer) throws IOException {
    try (BluetoothSocket socket = events()) {
      // Page scan mode R2 and no clock offset reach any device.
      send(
          socket,
          REMOTE_NAME_REQUEST,
          BluetoothSocket.put(BluetoothSocket.struct(10), peer).put((byte) 2).array());
      while (true) {
        ByteBuffer event = next(socket, REMOTE_NAME_REQUEST, ANSWER);
        if (event.get(1) == REMOTE_NAME_COMPLETE
            && BluetoothSocket.address(event, 4).equals(peer)) {
          check(event.get(3), "asking " + peer + " for its name");
          return text(event, 10, 248);
        }
      }
    } catch (SocketTimeoutException e) {
      throw Fault.HCI_ERR_TIMEOUT.because(peer + " did not tell its name");
    }
  }

  public Baseband baseband(Address peer) throws IOException {
    byte[] link = linkTo(peer);
    return new Baseband((link[20] & 1) != 0, (link[20] & 4) != 0);
  }

  /** Tells whether there is a link to the peer that this end has made. */
  @Internal
  public boolean isCalling(Address peer) {
    try {
      return linkTo(peer)[17] != 0;
    } catch (IOException noLink) {
      return false;
    }
  }

  /** Sets whether devices that are not bonded can call. */
  @Internal
  public void setConnectable(boolean on) throws IOException {
    manage("the page mode", 0x0007, new byte[] {(byte) (on ? 1 : 0)});
  }

  /** Sets the major and minor parts of the class of device. */
  public void setDeviceClass(int value) throws IOException {
    manage(
        "the class of device",
        0x000e,
        new byte[] {(byte) (value >> 8 & 0x1f), (byte) (value & 0xfc)});
  }

  /** Announces or withdraws a service, and its Object Transfer bit in the class of device. */
  public void announceObjectTransfer(int service, boolean on) throws IOException {
    ByteBuffer uuid =
        BluetoothSocket.struct(on ? 17 : 16)
            .putLong(0x800000805f9b34fbL)
            .putInt(0x1000)
            .putInt(service);
    manage(
        "the class of device", on ? 0x0010 : 0x0011, (on ? uuid.put((byte) 0x10) : uuid).array());
  }

  /** Sends a command, and waits until the controller has done or begun it. */
  void execute(int command, byte[] parameters) throws IOException {
    try (BluetoothSocket socket = events()) {
      send(socket, command, parameters);
      while (true) {
        ByteBuffer event = next(socket, command, ANSWER);
        if (event.get(1) == COMMAND_STATUS && event.getChar(5) == command) {
          return;
        } else if (event.get(1) == COMMAND_COMPLETE && event.getChar(4) == command) {
          check(event.get(6), "the command");
          return;
        }
      }
    } catch (PolledDescriptor.Errno e) {
      throw e.number == Libc.EPERM ? new IOException("this takes CAP_NET_RAW. Run as root.", e) : e;
    }
  }

  /** Returns a {@code hci_conn_info_req}, filled in. */
  byte[] linkTo(Address peer) throws IOException {
    byte[] request =
        BluetoothSocket.put(BluetoothSocket.struct(24), peer).put((byte) 1).array(); // ACL_LINK
    try (BluetoothSocket socket = open(index, 0)) {
      socket.control(HCIGETCONNINFO, request);
    }
    return request;
  }

  /** Sends a command of the kernel's management interface. */
  private void manage(String what, int command, byte[] parameters) throws IOException {
    try (BluetoothSocket socket = open(0xffff, 3)) {
      socket.send(
          BluetoothSocket.struct(6 + parameters.length)
              .putShort((short) command)
              .putShort((short) index)
              .putShort((short) parameters.length)
              .put(parameters)
              .array());
      ByteBuffer answer;
      do {
        answer = receive(socket, ANSWER);
      } while (answer.getChar(0) > 2 || answer.getChar(6) != command);
      if (answer.get(8) == 0x14) {
        throw Fault.NOT_SUPPORTED.because("changing " + what + " takes CAP_NET_ADMIN");
      } else if (answer.get(8) != 0) {
        throw new IOException("the kernel refused " + what + " with status " + answer.get(8));
      }
    }
  }

  private BluetoothSocket events() throws IOException {
    BluetoothSocket socket = open(index, 0);
    try {
      // HCI_FILTER: every event that this user may see.
      socket.setOption(0, 2, BluetoothSocket.struct(16).putInt(1 << 4).putLong(-1).array());
      return socket;
    } catch (IOException e) {
      socket.close();
      throw e;
    }
  }

  static BluetoothSocket open(int device, int channel) throws IOException {
    byte[] address =
        BluetoothSocket.struct(6)
            .putShort(BluetoothSocket.AF_BLUETOOTH)
            .putShort((short) device)
            .putShort((short) channel)
            .array();
    // SOCK_RAW, BTPROTO_HCI
    return BluetoothSocket.bound(3, 1, address);
  }

  private static void send(BluetoothSocket socket, int command, byte[] parameters)
      throws IOException {
    socket.send(
        BluetoothSocket.struct(4 + parameters.length)
            .put((byte) 1)
            .putShort((short) command)
            .put((byte) parameters.length)
            .put(parameters)
            .array());
  }

  /** Returns the next event: packet type, event code, length, parameters, padded with zeros. */
  private static ByteBuffer next(BluetoothSocket socket, int command, Duration limit)
      throws IOException {
    ByteBuffer event = receive(socket, limit);
    if (event.get(1) == COMMAND_STATUS && event.getChar(5) == command) {
      check(event.get(3), "the command");
    }
    return event;
  }

  private static ByteBuffer receive(BluetoothSocket socket, Duration limit) throws IOException {
    byte[] packet = new byte[600];
    if (socket.receive(packet, limit) == 0) {
      throw Fault.NO_RADIO.because("the adapter is gone");
    }
    return ByteBuffer.wrap(packet).order(ByteOrder.LITTLE_ENDIAN);
  }

  private static void check(byte status, String what) throws RadioException {
    if (status != 0) {
      throw new RadioException(
          0x100 + (status & 0xff), what + " failed with HCI status " + (status & 0xff));
    }
  }

  private static List<Sighting> sightings(ByteBuffer event) {
    int kind = event.get(1);
    List<Sighting> sightings = new ArrayList<>();
    if (kind == INQUIRY_RESULT || kind == RESULT_WITH_RSSI || kind == EXTENDED_RESULT) {
      boolean plain = kind == INQUIRY_RESULT;
      for (int i = 0, at = 4; i < Math.min(event.get(3), 18); i++, at += 14) {
        sightings.add(
            new Sighting(
                BluetoothSocket.address(event, at),
                event.getInt(at + (plain ? 9 : 8)) & 0xffffff,
                plain ? OptionalInt.empty() : OptionalInt.of(event.get(at + 13)),
                kind == EXTENDED_RESULT ? completeName(event) : Optional.empty()));
      }
    }
    return sightings;
  }

  /** Finds field 9 among the length-type-value fields of an extended inquiry result. */
  private static Optional<String> completeName(ByteBuffer event) {
    for (int at = 18, size; at < 257 && (size = event.get(at) & 0xff) > 0; at += size + 1) {
      if (event.get(at + 1) == 9) {
        return Optional.of(text(event, at + 2, size - 1));
      }
    }
    return Optional.empty();
  }

  private static String text(ByteBuffer event, int at, int most) {
    byte[] bytes = new byte[most];
    event.get(at, bytes);
    return new String(bytes, UTF_8).split("\0", 2)[0];
  }
}
