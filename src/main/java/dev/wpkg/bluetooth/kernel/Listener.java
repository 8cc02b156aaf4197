package dev.wpkg.bluetooth.kernel;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import java.io.Closeable;
import java.io.IOException;

/** Takes the calls to one RFCOMM channel or L2CAP PSM. */
public final class Listener implements Closeable {
  private final BluetoothSocket socket;
  private final Protocol protocol;

  Listener(Protocol protocol, Address local, int port) throws IOException {
    this.protocol = protocol;
    this.socket = protocol.bind(local, port);
    try {
      socket.listen();
    } catch (IOException e) {
      socket.close();
      throw e;
    }
  }

  /** Sets whether later callers must pair and encrypt. */
  @Internal
  public void requireEncryption(boolean required) throws IOException {
    socket.requireEncryption(required);
  }

  public Channel accept() throws IOException {
    byte[] caller = protocol.socketAddress(new Address(0), 0);
    BluetoothSocket accepted = socket.accept(caller);
    return new Channel(accepted, protocol, protocol.addressIn(caller));
  }

  @Override
  public void close() {
    socket.close();
  }
}
