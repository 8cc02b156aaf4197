package dev.wpkg.job;

import java.io.IOException;
import java.util.Set;

/**
 * Carries parcels to one kind of address. Each address has its own thread, so a call may be slow.
 */
public interface Courier {
  /** Returns the schemes it serves, such as {@code ftp}. */
  Set<String> schemes();

  /**
   * Returns once every file is whole at the far end. After a crash it may be called again for a
   * parcel that did arrive. Messages are shown to operators, so they hold no secret.
   *
   * @throws FileRefused if later deliveries to the address may fare better
   * @throws Undeliverable if trying again cannot help; any other exception is retried with backoff
   */
  void deliver(Parcel parcel) throws IOException;
}
