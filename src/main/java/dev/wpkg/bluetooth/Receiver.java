package dev.wpkg.bluetooth;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.nio.file.Path;
import java.util.OptionalLong;

/** Where a {@link Backend} takes what peers send. */
public interface Receiver {
  /** Speaks OBEX with the sender, on a thread of its own, and closes the link at the end. */
  void serve(Address sender, Link link);

  /**
   * For a back end that speaks OBEX itself: refuses an object, or returns the most bytes it may
   * have. The name is then safe as a file name.
   */
  long admit(Address sender, String name, OptionalLong size) throws IOException;

  /**
   * Takes an admitted object that has arrived whole, in a folder whose name is never used again.
   * The caller deletes it afterwards.
   */
  void take(Address sender, String name, Path file) throws IOException;

  /** Hears of an admitted object that was dropped, although its sender may think it arrived. */
  @Internal
  default void dropped(Address sender, String name, String reason) throws IOException {}

  /** Returns the device's default vCard. */
  byte[] card();
}
