package dev.wpkg.job;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.time.Duration;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ScheduledFuture;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Carries out the pending deliveries. Each address has a lane of its own, which sends in order and
 * backs off alone, so a slow or dead destination delays neither jobs nor other destinations.
 */
public final class Dispatcher {
  private static final Logger LOG = LoggerFactory.getLogger(Dispatcher.class);
  private static final int MOST_AT_ONCE = 64;
  private static final int LONGEST_REASON = 1000;

  private final Deliveries deliveries;
  private final Duration firstWait;
  private final Duration longestWait;
  private final Duration patience;
  private final Map<String, Lane> lanes = new HashMap<>();
  private final ScheduledThreadPoolExecutor timer =
      new ScheduledThreadPoolExecutor(1, Threads.named("delivery-timer"));
  private final ThreadPoolExecutor senders =
      new ThreadPoolExecutor(
          MOST_AT_ONCE,
          MOST_AT_ONCE,
          2,
          TimeUnit.SECONDS,
          new LinkedBlockingQueue<>(),
          Threads.named("delivery"));
  private @Nullable Route route;

  /** What hands a parcel to the right {@link Courier}. */
  public interface Route {
    void deliver(Parcel parcel) throws IOException;
  }

  private final class Lane {
    final ReturnAddress address;
    Duration wait = firstWait;
    long since = System.nanoTime();
    boolean lookAgain;

    /** Set while the lane backs off; null while it sends. */
    @Nullable ScheduledFuture<?> alarm;

    Lane(ReturnAddress address) {
      this.address = address;
    }
  }

  Dispatcher(Deliveries deliveries, Settings settings) {
    this.deliveries = deliveries;
    firstWait = settings.get(JobSettings.RETRY_FIRST);
    longestWait = settings.get(JobSettings.RETRY_LONGEST);
    patience = settings.get(JobSettings.GIVE_UP);
    timer.setRemoveOnCancelPolicy(true);
    senders.allowCoreThreadTimeOut(true);
  }

  /** Starts sending, with everything that the journal holds as pending. */
  public void start(Route newRoute) throws IOException {
    synchronized (this) {
      route = newRoute;
    }
    deliveries.listen(address -> open(address, true));
    refresh(false);
  }

  /** Picks up what other processes have journalled; {@code now} also ends every backoff. */
  public void refresh(boolean now) throws IOException {
    deliveries.pendingAddresses().forEach(address -> open(address, now));
  }

  /**
   * Ends the backoff of one scheme's addresses: a stick is back, or a broker is reachable again.
   */
  public synchronized void wake(String scheme) {
    for (Lane lane : List.copyOf(lanes.values())) {
      if (lane.address.scheme().equals(scheme)) {
        lane.wait = firstWait;
        open(lane.address, true);
      }
    }
  }

  /** Lets the attempts under way finish, for a short while. The rest stays in the journal. */
  public void stop(Duration grace) throws InterruptedException {
    synchronized (this) {
      timer.shutdownNow();
      senders.shutdown();
    }
    senders.awaitTermination(grace.toMillis(), TimeUnit.MILLISECONDS);
  }

  private synchronized void open(ReturnAddress address, boolean now) {
    if (route == null || senders.isShutdown()) {
      return;
    }
    Route via = route;
    Lane known = lanes.get(address.text());
    if (known != null && known.alarm == null) {
      known.lookAgain |= now;
    } else if (known == null || now) {
      Lane lane = known == null ? new Lane(address) : known;
      if (lane.alarm != null) {
        lane.alarm.cancel(false);
        lane.alarm = null;
      }
      lanes.put(address.text(), lane);
      senders.execute(() -> drain(lane, via));
    }
  }

  private void drain(Lane lane, Route via) {
    try {
      while (true) {
        Optional<Delivery> next = deliveries.next(lane.address);
        if (next.isEmpty() && close(lane)) {
          return;
        }
        if (next.isPresent() && !attempt(lane, next.get(), via)) {
          break;
        }
      }
    } catch (IOException | RuntimeException e) {
      LOG.error("cannot journal a delivery to {}: {}", lane.address, Failures.reason(e));
    }
    backOff(lane);
  }

  /** Returns whether the lane can go on to its next delivery. */
  private boolean attempt(Lane lane, Delivery delivery, Route via) throws IOException {
    try {
      via.deliver(deliveries.pack(delivery));
    } catch (Undeliverable e) {
      deliveries.record(delivery, Delivery.State.GIVEN_UP, reason(e, delivery));
      logGivenUp(delivery, reason(e, delivery));
      return true;
    } catch (IOException | RuntimeException e) {
      String reason = reason(e, delivery);
      long now = System.nanoTime();
      List<Delivery> late =
          deliveries.postpone(delivery, reason, Duration.ofNanos(now - lane.since), patience);
      lane.since = now;
      if (!reason.equals(delivery.reason())) {
        LOG.warn(
            "job {}: delivery {} to {} failed and will be tried again: {}",
            delivery.job(),
            delivery.number(),
            lane.address,
            reason);
      }
      late.forEach(given -> logGivenUp(given, reason));
      return false;
    }
    deliveries.record(delivery, Delivery.State.DELIVERED, "");
    LOG.info("job {}: delivered to {}", delivery.job(), lane.address);
    synchronized (this) {
      lane.wait = firstWait;
      lane.since = System.nanoTime();
    }
    return true;
  }

  private synchronized boolean close(Lane lane) {
    if (lane.lookAgain) {
      lane.lookAgain = false;
      return false;
    }
    lanes.remove(lane.address.text());
    return true;
  }

  private synchronized void backOff(Lane lane) {
    if (!timer.isShutdown()) {
      lane.alarm =
          timer.schedule(
              () -> open(lane.address, true),
              lane.lookAgain ? 0 : lane.wait.toMillis(),
              TimeUnit.MILLISECONDS);
      lane.lookAgain = false;
      lane.wait = Collections.min(List.of(lane.wait.multipliedBy(2), longestWait));
    }
  }

  /** A library's message may repeat the address it was given. */
  private static String reason(Exception failure, Delivery delivery) {
    String reason =
        Failures.reason(failure).replace(delivery.address().text(), delivery.address().toString());
    String hidden =
        delivery
            .address()
            .password()
            .filter(password -> !password.isEmpty())
            .map(password -> reason.replace(":" + password + "@", "@"))
            .orElse(reason);
    return hidden.substring(0, Math.min(hidden.length(), LONGEST_REASON));
  }

  private static void logGivenUp(Delivery delivery, String reason) {
    LOG.warn(
        "job {}: gave up delivery {} to {}: {} (`wpkg retry {}` tries again)",
        delivery.job(),
        delivery.number(),
        delivery.address(),
        reason,
        delivery.number());
  }
}
