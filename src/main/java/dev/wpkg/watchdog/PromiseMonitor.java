package dev.wpkg.watchdog;

import dev.wpkg.format.Excerpt;
import dev.wpkg.os.Failures;
import dev.wpkg.os.ThrottledLog;
import java.io.File;
import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The promises in force. One that is missed is acted on once, and counts as missed until it is made
 * again or withdrawn. Time is the kernel's monotonic clock, so setting the date changes nothing.
 * For one thread.
 */
final class PromiseMonitor {
  private static final Logger LOG = LoggerFactory.getLogger(PromiseMonitor.class);

  private final WatchdogRecords records;
  private final String command;
  private final Clock clock;
  private final ThrottledLog warnings = new ThrottledLog(LOG);
  private final Map<String, Held> held = new TreeMap<>();
  private List<Promise> saved;

  private record Held(Promise promise, long due, boolean missed) {}

  /** Takes over the promises made to an earlier daemon. Each gets its whole time again. */
  PromiseMonitor(WatchdogRecords records, String command, Clock clock) {
    this.records = records;
    this.command = command;
    this.clock = clock;
    records.promises().forEach(this::hold);
    // `wpkg watchdog` takes the file for what is held, so those of an earlier boot leave it now.
    saved = records.promisesOfAnyBoot();
    accept(List.of());
  }

  /** Takes in lines from the pipe. */
  void accept(List<String> lines) {
    for (String line : lines) {
      try {
        hold(Promise.parse(line));
      } catch (IllegalArgumentException e) {
        warnings.warn("watchdog: ignored the line " + Excerpt.of(line) + ": " + e.getMessage());
      }
    }
    // A renewal changes nothing here, so it does not wear the disk.
    List<Promise> now = held.values().stream().map(Held::promise).toList();
    try {
      if (!now.equals(saved)) {
        records.savePromises(now);
        saved = now;
      }
    } catch (IOException e) {
      warnings.warn("watchdog: a restart would forget the promises: " + Failures.reason(e));
    }
  }

  /** Acts on those that are overdue, and returns the time until the next one is. */
  Optional<Duration> check() {
    long now = System.nanoTime();
    for (Held one : List.copyOf(held.values())) {
      if (!one.missed() && now - one.due() >= 0) {
        held.put(one.promise().name(), new Held(one.promise(), one.due(), true));
        act(one.promise());
      }
    }
    return held.values().stream()
        .filter(one -> !one.missed())
        .map(one -> Duration.ofNanos(Math.max(0, one.due() - System.nanoTime())).plusMillis(1))
        .min(Comparator.naturalOrder());
  }

  List<String> names(boolean missed) {
    return held.values().stream()
        .filter(one -> one.missed() == missed)
        .map(one -> one.promise().name())
        .toList();
  }

  private void hold(Promise promise) {
    if (promise.seconds() == 0) {
      held.remove(promise.name());
    } else if (held.size() == Promise.MOST && !held.containsKey(promise.name())) {
      throw new IllegalArgumentException("there are " + Promise.MOST + " promises already");
    } else {
      held.put(
          promise.name(),
          new Held(
              promise, System.nanoTime() + TimeUnit.SECONDS.toNanos(promise.seconds()), false));
    }
  }

  private void act(Promise promise) {
    String cause =
        "%s missed its promise of %d s at %s"
            .formatted(
                promise.name(), promise.seconds(), clock.instant().truncatedTo(ChronoUnit.SECONDS));
    LOG.warn("watchdog: {}; running the watchdog's command", cause);
    try {
      records.saveMiss(cause);
    } catch (IOException e) {
      LOG.warn("watchdog: cannot record the cause: {}", Failures.reason(e));
    }
    ProcessBuilder builder =
        new ProcessBuilder("/bin/sh", "-c", command)
            .redirectInput(new File("/dev/null"))
            .redirectOutput(ProcessBuilder.Redirect.DISCARD)
            .redirectError(ProcessBuilder.Redirect.INHERIT);
    builder.environment().put("WPKG_WATCHDOG_NAME", promise.name());
    try {
      var unused =
          builder
              .start()
              .onExit()
              .thenAccept(
                  ended -> {
                    if (ended.exitValue() != 0) {
                      LOG.warn(
                          "watchdog: the command exited with {}. Check watchdog.command.",
                          ended.exitValue());
                    }
                  });
    } catch (IOException e) {
      LOG.error("watchdog: the command did not start: {}", Failures.reason(e));
    }
  }
}
