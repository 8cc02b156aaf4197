package dev.wpkg.bluetooth;

import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;

/** Receives and pushes OBEX objects on one adapter, from its opening until it is closed. */
public interface Backend extends Closeable {
  /** Returns the value of {@code bluetooth.backend} that selects it. */
  String name();

  /** Looks up the peer's Object Push service and connects to it. */
  Outlet connect(Address peer) throws IOException;

  /** A connection to a peer's Object Push service. */
  interface Outlet extends Closeable {
    /** Throws {@link dev.wpkg.bluetooth.obex.Refusal} if the peer answers and says no. */
    void push(Path file, String name, String type) throws IOException;
  }
}
