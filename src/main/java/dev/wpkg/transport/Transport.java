package dev.wpkg.transport;

import dev.wpkg.job.Courier;
import java.io.IOException;
import java.util.List;

/**
 * One way in or out. Its constructor is cheap and does no I/O. It knows nothing of the other
 * transports, and tells a sender of success only after {@link Intake} has returned.
 */
public interface Transport {
  /** Returns its name in {@code wpkg status}. */
  String name();

  /**
   * Starts it and reports its state to {@link Health}, also when it is switched off. Transports
   * start at the same time, and the daemon is ready when all have returned, so this never waits for
   * a peer. An exception is shown as this transport's failure; the others run.
   */
  void start() throws IOException;

  /**
   * Returns the couriers for its return addresses. They may be called once {@link #start} has run.
   */
  default List<Courier> couriers() {
    return List.of();
  }

  /** Stops it promptly. It is also called after a failed start. */
  void stop();
}
