package dev.wpkg.fleet;

import dev.wpkg.job.Receipt;
import java.io.IOException;

/** Takes the package to devices of one transport. Many threads call it at once. */
interface Carrier {
  /** The most that is read as a receipt. */
  int LARGEST_RECEIPT = 8 << 20;

  int CONNECT_MILLIS = 20_000;

  /** How long a connection may be silent before it counts as broken. */
  int QUIET_MILLIS = 90_000;

  /** Bytes a second. A package is not sent again while it may still be on a link this slow. */
  int SLOW_LINK = 4 << 10;

  /**
   * Sends the package under the attempt's key, saves the replies of that job and returns its
   * receipt. It is called again after a broken connection.
   *
   * @throws PushFailure if trying again cannot help
   */
  Receipt carry(PushAttempt attempt) throws IOException;

  default void close() {}
}
