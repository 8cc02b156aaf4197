package dev.wpkg.transport;

import dev.wpkg.api.Internal;
import java.io.IOException;

/** A transport with a port, which the daemon tries again after a {@link ListenFailure}. */
@Internal
public interface ListeningTransport extends Transport {
  /**
   * Does the part of {@link #start} that failed. By default that is all of it, so the failed server
   * is stopped first.
   */
  default void listenAgain() throws IOException {
    stop();
    start();
  }
}
