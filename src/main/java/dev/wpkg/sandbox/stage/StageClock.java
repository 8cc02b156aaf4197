package dev.wpkg.sandbox.stage;

import dev.wpkg.os.Threads;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.time.Instant;

/** Tells by the kernel's change times what happened after a stage was made. */
record StageClock(Instant start) {
  /**
   * Returns once every later change gets a later time than all before. File times move in ticks.
   */
  static StageClock start(Path scratch) throws IOException {
    Path marker = scratch.resolve("clock");
    Instant first = stamp(marker);
    for (int i = 0; i < 50 && stamp(marker).equals(first); i++) {
      Threads.sleep(Duration.ofMillis(1));
    }
    return new StageClock(first);
  }

  /** A time in the future is from before the clock was set back. */
  boolean isDuringJob(Instant time) {
    return time.isAfter(start) && time.isBefore(Instant.now().plusSeconds(1));
  }

  private static Instant stamp(Path marker) throws IOException {
    Files.write(marker, new byte[1]);
    return ((FileTime) Files.getAttribute(marker, "unix:ctime")).toInstant();
  }
}
