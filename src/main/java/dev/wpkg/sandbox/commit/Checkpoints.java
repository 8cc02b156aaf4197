package dev.wpkg.sandbox.commit;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * Is told of each step that changes the disk, so that a test can stop a transaction at every one.
 */
@Internal
public interface Checkpoints {
  Checkpoints NONE = () -> {};

  void reach() throws IOException;

  /**
   * With the system property {@code wpkg.halt-at=N}, ends the process at step N as a kill would.
   */
  static Checkpoints fromSystemProperty() {
    AtomicInteger left = new AtomicInteger(Integer.getInteger("wpkg.halt-at", 0));
    return left.get() <= 0
        ? NONE
        : () -> {
          if (left.decrementAndGet() == 0) {
            Runtime.getRuntime().halt(137);
          }
        };
  }
}
