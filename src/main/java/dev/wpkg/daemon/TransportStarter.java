package dev.wpkg.daemon;

import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.UsageException;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.ListenFailure;
import dev.wpkg.transport.ListeningTransport;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.time.Duration;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Starts a transport, reports why it failed, and tries a listener again until its port is free. */
final class TransportStarter {
  private static final Logger LOG = LoggerFactory.getLogger(TransportStarter.class);
  private static final Duration PAUSE = Duration.ofSeconds(2);
  private static final int DEEPEST_CAUSE = 20;

  private final Health health;
  private final Chores retries = new Chores("listeners");

  TransportStarter(Health health) {
    this.health = health;
  }

  void start(Transport transport) {
    attempt(transport, transport::start);
  }

  /** Call it before the transports are stopped. */
  void stop() {
    retries.stop();
  }

  private void attempt(Transport transport, Chores.Chore start) {
    try {
      start.run();
    } catch (IOException | RuntimeException | Error e) {
      String detail = withRootCause(e);
      if (e instanceof ListenFailure failure && transport instanceof ListeningTransport listener) {
        detail += " It is tried again every " + PAUSE.toSeconds() + " seconds.";
        retries.after(PAUSE, () -> retry(listener, failure));
      }
      if (e instanceof IOException || e instanceof UsageException) {
        LOG.debug("{} did not start", transport.name(), e);
      } else {
        LOG.error("{} did not start", transport.name(), e);
      }
      health.report(transport.name(), Health.State.FAILED, detail);
    }
  }

  private void retry(ListeningTransport listener, ListenFailure failure) {
    if (failure.isOver()) {
      attempt(listener, listener::listenAgain);
    } else {
      retries.after(PAUSE, () -> retry(listener, failure));
    }
  }

  /** A wrapper such as {@link ExceptionInInitializerError} says nothing by itself. */
  private static String withRootCause(Throwable failure) {
    Throwable root = failure;
    for (int depth = 0; depth < DEEPEST_CAUSE && root.getCause() != null; depth++) {
      root = root.getCause();
    }
    String reason = Failures.reason(failure);
    return reason.contains(Failures.reason(root)) ? reason : reason + " (caused by " + root + ")";
  }
}
