package dev.wpkg.watchdog;

import dev.wpkg.os.Failures;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Keeps the kernel's watchdog open and fed, and tries again while it is missing. */
final class WatchdogFeeder {
  private static final Duration RETRY = Duration.ofSeconds(5);

  private final Path device;
  private final Duration timeout;
  private @Nullable KernelWatchdog open;
  private @Nullable String problem;

  WatchdogFeeder(Path device, Duration timeout) {
    this.device = device;
    this.timeout = timeout;
  }

  /** Feeds it if {@code healthy}, and returns the time within which to call again. */
  Duration tend(boolean healthy) {
    try {
      if (open == null) {
        open = new KernelWatchdog(device, timeout);
      }
      if (healthy) {
        open.feed();
      }
      problem = null;
      return open.timeout().dividedBy(4);
    } catch (IOException e) {
      problem = Failures.reason(e);
      if (open != null) {
        open.abandon();
        open = null;
      }
      return RETRY;
    }
  }

  boolean hasFailed() {
    return problem != null;
  }

  String describe(boolean healthy) {
    if (open == null) {
      return String.valueOf(problem);
    }
    return (healthy ? "feeding " : "not feeding ")
        + device
        + ", which resets after "
        + Units.duration(open.timeout())
        + (open.causedBoot() ? " and caused this boot" : "");
  }

  /** After a miss the countdown goes on, since it is what ends a reboot that hangs. */
  void stop(boolean healthy) throws IOException {
    if (open != null && healthy) {
      open.disarm();
    } else if (open != null) {
      open.abandon();
    }
  }
}
