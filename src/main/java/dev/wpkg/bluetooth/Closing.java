package dev.wpkg.bluetooth;

import dev.wpkg.os.Failures;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** Closes what may be broken already: the peer has left, or bluetoothd or the adapter has. */
public final class Closing {
  private Closing() {}

  public static void quietly(@Nullable AutoCloseable... resources) {
    for (AutoCloseable resource : resources) {
      try {
        if (resource != null) {
          resource.close();
        }
      } catch (Exception e) {
        LoggerFactory.getLogger(Closing.class).debug("closing failed: {}", Failures.reason(e));
      }
    }
  }
}
