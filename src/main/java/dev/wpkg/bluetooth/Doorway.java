package dev.wpkg.bluetooth;

import dev.wpkg.os.Threads;
import java.io.IOException;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** Accepts TCP connections on a thread of its own, until the server socket is closed. */
public final class Doorway {
  /** Takes over a connection, quickly. If it throws, the connection is closed. */
  public interface Greeter {
    void greet(Socket socket) throws IOException;
  }

  private Doorway() {}

  public static void open(String name, ServerSocket server, Greeter greeter) {
    Threads.start(
        name,
        () -> {
          while (!server.isClosed()) {
            Socket socket = null;
            try {
              socket = server.accept();
              greeter.greet(socket);
            } catch (IOException e) {
              Closing.quietly(socket);
              // The process may be out of descriptors; trying again at once would spin.
              LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(50));
            }
          }
        });
  }
}
