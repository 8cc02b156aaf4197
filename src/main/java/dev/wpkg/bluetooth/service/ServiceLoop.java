package dev.wpkg.bluetooth.service;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Runs one service while the radio is up, on a thread of its own, and again after each failure. */
@Internal
public final class ServiceLoop implements Radio.Watcher {
  private static final Duration FIRST_PAUSE = Duration.ofSeconds(2);
  private static final Duration LONGEST_PAUSE = Duration.ofSeconds(16);
  private static final Radio.State NO_RADIO =
      new Radio.State(Radio.Phase.WAITING, "waiting for the radio");

  /** Serves until something fails or the scope is closed. */
  public interface Run {
    void serve(ServiceScope scope) throws IOException;
  }

  /** Makes one call. */
  interface Dial {
    ServedLink call() throws IOException;
  }

  private final String name;
  private final Consumer<Radio.State> observer;
  private final Run run;
  private @Nullable ServiceScope radioUp;
  private volatile @Nullable ServiceScope current;

  /** Have the radio {@linkplain Radio#watch tell} it, before the radio starts. */
  public ServiceLoop(String name, Consumer<Radio.State> observer, Run run) {
    this.name = name;
    this.observer = observer;
    this.run = run;
    observer.accept(NO_RADIO);
  }

  /**
   * Keeps a call up: it dials again whenever the link ends, less often while that brings nothing.
   */
  static void redial(ServiceScope scope, Address peer, Consumer<Radio.State> observer, Dial dial)
      throws IOException {
    Duration pause = FIRST_PAUSE;
    while (true) {
      String reason;
      try {
        ServedLink link = scope.carry(dial.call());
        observer.accept(new Radio.State(Radio.Phase.UP, "connected to " + peer));
        reason = link.awaitEnd().map(Failures::reason).orElse("the link ended");
        pause =
            link.bytesIn() > 0 || link.elapsedSeconds() > LONGEST_PAUSE.toSeconds()
                ? FIRST_PAUSE
                : pause;
      } catch (IOException e) {
        reason = Failures.reason(e);
      }
      if (scope.isOpen()) {
        observer.accept(
            new Radio.State(Radio.Phase.WAITING, "calling " + peer + " again: " + reason));
      }
      scope.pause(pause);
      pause = longer(pause);
    }
  }

  @Override
  public void gained(Adapter adapter) {}

  @Override
  public synchronized void settled() {
    if (radioUp == null) {
      ServiceScope scope = new ServiceScope();
      radioUp = scope;
      Threads.start(name, () -> repeat(scope));
    }
  }

  @Override
  public synchronized void lost() {
    Closing.quietly(radioUp);
    radioUp = null;
    observer.accept(NO_RADIO);
  }

  /** Ends the run, so that the next one starts with what has changed. */
  void restart() {
    Closing.quietly(current);
  }

  private void repeat(ServiceScope radio) {
    Duration pause = FIRST_PAUSE;
    try {
      while (true) {
        ServiceScope scope = radio.own(new ServiceScope());
        current = scope;
        long start = System.nanoTime();
        boolean failed = false;
        try {
          run.serve(scope);
        } catch (IOException | RuntimeException e) {
          failed = scope.isOpen();
          if (failed) {
            observer.accept(new Radio.State(Radio.Phase.FAILED, Failures.reason(e)));
          }
        }
        scope.close();
        radio.release(scope);
        pause = System.nanoTime() - start > LONGEST_PAUSE.toNanos() ? FIRST_PAUSE : pause;
        radio.pause(failed ? pause : Duration.ofMillis(200));
        pause = longer(pause);
      }
    } catch (IOException radioLost) {
      // The next time that the radio is up gets a thread of its own.
    }
  }

  private static Duration longer(Duration pause) {
    return Collections.min(List.of(pause.multipliedBy(2), LONGEST_PAUSE));
  }
}
