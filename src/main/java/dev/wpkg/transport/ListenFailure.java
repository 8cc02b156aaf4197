package dev.wpkg.transport;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Socket;

/** A listener's address or port is not to be had now. At boot, it often is a moment later. */
@Internal
public final class ListenFailure extends IOException {
  private static final long serialVersionUID = 1;

  private final String address;
  private final int port;

  ListenFailure(String message, String address, int port, Throwable cause) {
    super(message, cause);
    this.address = address;
    this.port = port;
  }

  /** Tells whether the cause is gone, at far less cost than starting a server. */
  public boolean isOver() {
    return isFree(address, port);
  }

  public static boolean isFree(String address, int port) {
    // A socket that does not listen cannot swallow a client's connection.
    try (Socket probe = new Socket()) {
      probe.setReuseAddress(true);
      probe.bind(new InetSocketAddress(address, port));
      return true;
    } catch (IOException still) {
      return false;
    }
  }
}
