package dev.wpkg.job;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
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
 * backs off alone, so a slow or dead destination delays neither jobs nor other destinations. A
 * delivery with a {@link FileRefused} is passed over, so it does not delay its own lane either.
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

  /**
   * A delivery that later ones may pass.
   *
   * @param updatedAt its time in the journal, which changes if somebody asks for a retry
   * @param owed the names of the files that it has yet to store
   */
  private record PassedOver(
      Instant updatedAt, long triedAt, List<String> owed, boolean owesMainReply) {}

  private final class Lane {
    final ReturnAddress address;

    /** By number. Only the thread that sends uses it. */
    final Map<Long, PassedOver> passed = new HashMap<>();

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
    deliveries.pruneStored();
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
      while (sendAll(lane, via)) {
        if (close(lane)) {
          return;
        }
      }
    } catch (IOException | RuntimeException e) {
      LOG.error("cannot journal a delivery to {}: {}", lane.address, Failures.reason(e));
    }
    backOff(lane);
  }

  /** Goes through the lane's deliveries once, and tells whether none is left. */
  private boolean sendAll(Lane lane, Route via) throws IOException {
    List<Long> refused = new ArrayList<>();
    Optional<Delivery> next = deliveries.next(lane.address, 0);
    while (next.isPresent()) {
      Delivery delivery = next.get();
      // A server that refuses everything gets the oldest each time, and the others seldom.
      if ((refused.isEmpty() || isDue(lane, delivery)) && !attempt(lane, delivery, via)) {
        return false;
      }
      if (lane.passed.containsKey(delivery.number())) {
        refused.add(delivery.number());
      }
      next = deliveries.next(lane.address, refused.isEmpty() ? 0 : delivery.number());
    }
    lane.passed.keySet().retainAll(Set.copyOf(refused));
    return refused.isEmpty();
  }

  private boolean isDue(Lane lane, Delivery delivery) {
    PassedOver last = lane.passed.get(delivery.number());
    return last == null
        || !last.updatedAt().equals(delivery.updatedAt())
        || System.nanoTime() - last.triedAt() >= longestWait.toNanos();
  }

  /** Returns whether the lane can go on to its next delivery. */
  private boolean attempt(Lane lane, Delivery delivery, Route via) throws IOException {
    lane.passed.remove(delivery.number());
    Parcel parcel;
    try {
      parcel = deliveries.pack(delivery);
      via.deliver(parcel);
    } catch (Undeliverable e) {
      deliveries.record(delivery, Delivery.State.GIVEN_UP, reason(e, delivery));
      logGivenUp(delivery, reason(e, delivery));
      return true;
    } catch (FileRefused e) {
      postpone(lane, delivery, e);
      passOver(lane, delivery);
      return true;
    } catch (IOException | RuntimeException e) {
      postpone(lane, delivery, e);
      return false;
    }
    giveUpOvertaken(lane, parcel);
    deliveries.record(delivery, Delivery.State.DELIVERED, "");
    LOG.info("job {}: delivered to {}", delivery.job(), lane.address);
    synchronized (this) {
      if (lane.passed.isEmpty()) {
        lane.wait = firstWait;
        lane.since = System.nanoTime();
      }
    }
    return true;
  }

  private void postpone(Lane lane, Delivery delivery, Exception failure) throws IOException {
    String reason = reason(failure, delivery);
    long now = System.nanoTime();
    List<Delivery> late =
        deliveries.postpone(
            delivery,
            reason,
            !(failure instanceof FileRefused),
            Duration.ofNanos(now - lane.since),
            patience);
    lane.since = now;
    if (!reason.equals(delivery.reason())) {
      LOG.warn(
          "job {}: delivery {} to {} failed and will be tried again: {}",
          delivery.job(),
          delivery.number(),
          lane.address,
          reason);
    }
    late.forEach(given -> logGivenUp(given, given.reason()));
  }

  private void passOver(Lane lane, Delivery delivery) throws IOException {
    Set<String> stored = deliveries.stored(delivery);
    List<String> owed =
        names(deliveries.pack(delivery)).stream().filter(name -> !stored.contains(name)).toList();
    lane.passed.put(
        delivery.number(),
        new PassedOver(
            deliveries.find(delivery.number()).orElse(delivery).updatedAt(),
            System.nanoTime(),
            owed,
            !delivery.files().isEmpty() && owed.contains(delivery.files().get(0))));
  }

  /** An older delivery must not replace a file that a newer one has stored. */
  private void giveUpOvertaken(Lane lane, Parcel newer) throws IOException {
    boolean oneMainReply =
        !lane.address.namesFolder()
            && !lane.address.scheme().startsWith("http")
            && !newer.replies().isEmpty();
    long number = newer.delivery().number();
    for (Map.Entry<Long, PassedOver> older : lane.passed.entrySet()) {
      if (older.getKey() < number
          && ((oneMainReply && older.getValue().owesMainReply())
              || !Collections.disjoint(older.getValue().owed(), names(newer)))) {
        String before = deliveries.find(older.getKey()).map(Delivery::reason).orElse("");
        deliveries
            .giveUp(
                older.getKey(),
                before + "; and it could now replace a newer file of delivery " + number)
            .ifPresent(given -> logGivenUp(given, given.reason()));
      }
    }
  }

  private static List<String> names(Parcel parcel) {
    return parcel.files().stream().map(Folders::name).toList();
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
