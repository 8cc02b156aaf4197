package dev.wpkg.watchdog;

import dev.wpkg.api.Internal;
import dev.wpkg.job.JobSettings;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Threads;
import dev.wpkg.os.ThrottledLog;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Watches the promises that programs write to {@code state/watchdog}, and feeds the kernel's
 * watchdog while they hold. With no promise and no device, it is one thread that sleeps on the
 * pipe.
 */
@Internal
public final class WatchdogService implements Transport {
  private static final Logger LOG = LoggerFactory.getLogger(WatchdogService.class);
  private static final String NAME = "watchdog";

  /** The longest sleep, after which it sees whether the pipe was deleted. */
  private static final Duration IDLE = Duration.ofSeconds(30);

  private final Station station;
  private @Nullable Loop loop;

  public WatchdogService(Station station) {
    this.station = station;
  }

  /**
   * Tells of the last miss, and of a device that is not there. It opens none: that would arm it.
   */
  public static List<Finding> diagnose(Home home, Settings settings) {
    List<Finding> findings = new ArrayList<>();
    WatchdogRecords records = new WatchdogRecords(home, settings);
    records
        .lastMiss()
        .map(
            miss ->
                Finding.warning(NAME, miss + ". Delete " + records.missFile() + " to forget that."))
        .ifPresent(findings::add);
    settings
        .get(WatchdogSettings.DEVICE)
        .map(
            device ->
                Files.isWritable(device)
                    ? Finding.ok(NAME, device + " is there")
                    : Finding.warning(
                        NAME,
                        "cannot write to "
                            + device
                            + ". Load its driver, or change watchdog.device."))
        .ifPresent(findings::add);
    return findings;
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public void start() throws IOException {
    loop = new Loop();
    loop.thread.start();
  }

  @Override
  public void stop() {
    if (loop != null) {
      loop.stop();
    }
  }

  private final class Loop {
    private final Thread thread = Threads.named(NAME).newThread(this::run);
    private final ThrottledLog failures = new ThrottledLog(LOG);
    private final WatchdogRecords records;
    private final PromiseMonitor promises;
    private final Optional<WatchdogFeeder> feeder;
    private PromisePipe pipe;
    private Duration sleep;
    private boolean stopping;

    Loop() throws IOException {
      Settings settings = station.settings();
      records = new WatchdogRecords(station.home(), settings);
      promises =
          new PromiseMonitor(
              records,
              settings
                  .get(WatchdogSettings.COMMAND)
                  .orElse(settings.get(JobSettings.REBOOT_COMMAND)),
              station.device().clock());
      pipe = new PromisePipe(PromisePipe.of(station.home()));
      feeder =
          settings
              .get(WatchdogSettings.DEVICE)
              .map(device -> new WatchdogFeeder(device, settings.get(WatchdogSettings.TIMEOUT)));
      sleep = tend();
    }

    void stop() {
      synchronized (this) {
        stopping = true;
        pipe.wake();
      }
      try {
        thread.join();
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
      }
    }

    private void run() {
      while (!isStopping()) {
        try {
          promises.accept(pipe.read(sleep));
          sleep = tend();
          replacePipeIfGone();
        } catch (IOException | RuntimeException e) {
          failures.warn("watchdog: " + Failures.reason(e));
        }
      }
      promises.accept(pipe.read(Duration.ZERO));
      pipe.close();
      try {
        if (feeder.isPresent()) {
          feeder.get().stop(promises.names(true).isEmpty());
        }
      } catch (IOException e) {
        LOG.warn("watchdog: {}", Failures.reason(e));
      }
    }

    private synchronized boolean isStopping() {
      return stopping;
    }

    private synchronized void replacePipeIfGone() throws IOException {
      if (!pipe.isInPlace()) {
        PromisePipe fresh = new PromisePipe(PromisePipe.of(station.home()));
        pipe.close();
        pipe = fresh;
      }
    }

    /** Returns how long nothing is due. */
    private Duration tend() {
      Duration untilDue = promises.check().orElse(IDLE);
      List<String> missed = promises.names(true);
      Duration untilFeeding = feeder.map(device -> device.tend(missed.isEmpty())).orElse(IDLE);
      report(promises.names(false), missed);
      return Collections.min(List.of(untilDue, untilFeeding, IDLE));
    }

    private void report(List<String> holding, List<String> missed) {
      List<String> parts = new ArrayList<>();
      if (!missed.isEmpty()) {
        parts.add("overdue: " + String.join(", ", missed));
      }
      if (!holding.isEmpty() || missed.isEmpty()) {
        parts.add(holding.isEmpty() ? "no promises" : "promised: " + String.join(", ", holding));
      }
      feeder.ifPresent(device -> parts.add(device.describe(missed.isEmpty())));
      records.lastMiss().ifPresent(parts::add);
      boolean failed = !missed.isEmpty() || feeder.filter(WatchdogFeeder::hasFailed).isPresent();
      boolean idle = holding.isEmpty() && feeder.isEmpty();
      station
          .health()
          .report(
              NAME,
              failed ? Health.State.FAILED : idle ? Health.State.OFF : Health.State.UP,
              String.join("; ", parts));
    }
  }
}
