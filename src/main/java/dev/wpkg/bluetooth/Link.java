package dev.wpkg.bluetooth;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.Socket;

/** A byte stream to one peer, over RFCOMM or TCP. Closing it ends a read or write in progress. */
public record Link(InputStream in, OutputStream out, Closeable connection) implements Closeable {
  public static Link over(Socket socket) throws IOException {
    socket.setTcpNoDelay(true);
    return new Link(socket.getInputStream(), socket.getOutputStream(), socket);
  }

  @Override
  public void close() {
    Closing.quietly(connection);
  }
}
