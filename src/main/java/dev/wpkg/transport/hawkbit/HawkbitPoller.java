package dev.wpkg.transport.hawkbit;

import dev.wpkg.job.Events;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobEvent;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.WebClient;
import java.io.IOException;
import java.net.URI;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.Semaphore;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The one thread that talks to the server: it polls, takes a step, and waits. */
final class HawkbitPoller {
  private static final Logger LOG = LoggerFactory.getLogger(HawkbitPoller.class);
  private static final Duration SHORTEST_PAUSE = Duration.ofMillis(100);
  private static final Duration FIRST_RETRY = Duration.ofSeconds(1);
  private static final Duration CONFIRM_RETRY = Duration.ofSeconds(2);

  private final Health health;
  private final DdiClient server;
  private final TargetAttributes attributes;
  private final ActionSteps steps;
  private final Optional<Duration> ownSleep;
  private final Events.Subscription subscription;
  private final Semaphore wake = new Semaphore(0);
  private volatile boolean stopped;
  private Duration sleep;
  private Duration retry = FIRST_RETRY;
  private long polledAt;
  private boolean stepFailed;

  HawkbitPoller(Station station, DdiClient server) throws IOException {
    health = station.health();
    this.server = server;
    attributes = new TargetAttributes(station.device(), server);
    steps = new ActionSteps(station.device(), server);
    ownSleep = station.settings().get(HawkbitSettings.POLL);
    sleep = limited(DdiPoll.USUAL_SLEEP);
    subscription = station.device().events().subscribe(this::notice);
  }

  void start() {
    report(Health.State.WAITING, "connecting to " + server.target());
    Threads.start(HawkbitTransport.NAME, this::run);
  }

  void stop() {
    stopped = true;
    subscription.close();
    wake.release();
  }

  private void notice(JobEvent event) {
    if ((event instanceof JobEvent.Finished || event instanceof JobEvent.Unconfirmed)
        && event.job().sender().source().equals(HawkbitTransport.NAME)) {
      wake.release();
    }
  }

  private void run() {
    try {
      while (!stopped) {
        wake.drainPermits();
        Duration pause = turn();
        Thread.sleep(SHORTEST_PAUSE.toMillis());
        var unused = wake.tryAcquire(pause.minus(SHORTEST_PAUSE).toMillis(), TimeUnit.MILLISECONDS);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  /** Returns how long to wait before the next. */
  private Duration turn() {
    Optional<Job> unconfirmed = Optional.empty();
    boolean polled = false;
    try {
      // Read first: only a poll that was sent after the change shows that the way is still open.
      unconfirmed = steps.unconfirmed();
      DdiPoll poll = poll();
      polled = true;
      if (!stepFailed) {
        reportUp(poll);
      }
      if (unconfirmed.isEmpty()) {
        attributes.report(poll.wantsAttributes());
      }
      ActionSteps.Next next = steps.take(poll, unconfirmed, () -> pollIfDue(poll));
      stepFailed = false;
      retry = FIRST_RETRY;
      reportUp(poll);
      return next == ActionSteps.Next.AT_ONCE ? Duration.ZERO : sleep;
    } catch (IOException | RuntimeException e) {
      stepFailed = polled;
      reportTrouble(e, polled);
      // By chance, so that a fleet does not come back at one moment.
      Duration pause = retry.multipliedBy(ThreadLocalRandom.current().nextInt(50, 101));
      retry = shorter(retry.multipliedBy(2), DdiPoll.USUAL_SLEEP);
      return shorter(pause.dividedBy(100), unconfirmed.isPresent() ? CONFIRM_RETRY : sleep);
    }
  }

  private DdiPoll poll() throws IOException {
    polledAt = System.nanoTime();
    DdiPoll poll = server.poll();
    sleep = limited(poll.sleep());
    return poll;
  }

  /** Keeps polling during a download, so that a cancellation stops it. */
  private void pollIfDue(DdiPoll first) throws ActionSteps.Withdrawn {
    boolean wanted = !stopped;
    if (wanted && System.nanoTime() - polledAt >= sleep.toNanos()) {
      try {
        wanted = poll().deployment().map(URI::getPath).equals(first.deployment().map(URI::getPath));
      } catch (IOException | IllegalArgumentException e) {
        LOG.debug("a poll during a download failed", e);
      }
      // A poll that timed out must not be due again at the next piece.
      polledAt = System.nanoTime();
    }
    if (!wanted) {
      throw new ActionSteps.Withdrawn();
    }
  }

  private Duration limited(Duration asked) {
    Duration wanted = shorter(asked, ownSleep.orElse(asked));
    return wanted.compareTo(SHORTEST_PAUSE) < 0 ? SHORTEST_PAUSE : wanted;
  }

  private void reportUp(DdiPoll poll) {
    report(
        Health.State.UP,
        "polling %s every %s%s"
            .formatted(
                server.target(),
                Units.duration(sleep),
                poll.confirmation().isPresent() ? "; an action waits for confirmation" : ""));
  }

  private void reportTrouble(Exception failure, boolean polled) {
    LOG.debug("a turn failed", failure);
    // After a good poll, a 404 mostly means that the action was cancelled meanwhile.
    boolean needsOperator =
        failure instanceof DdiRefusal refusal
            ? !refusal.isPassing() && !(polled && refusal.status() == 404)
            : failure instanceof RuntimeException || WebClient.isDistrust(failure);
    report(
        needsOperator ? Health.State.FAILED : Health.State.WAITING,
        "%s: %s. It is tried again."
            .formatted(
                server.target(), Printable.line(DdiFeedback.cut(DdiClient.explain(failure), 500))));
  }

  private void report(Health.State state, String detail) {
    if (!stopped) {
      health.report(HawkbitTransport.NAME, state, detail);
    }
  }

  private static Duration shorter(Duration one, Duration other) {
    return one.compareTo(other) <= 0 ? one : other;
  }
}
