package dev.wpkg.daemon;

import dev.wpkg.job.Device;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.Signals;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.os.FolderEvents;
import dev.wpkg.os.IdleMemory;
import dev.wpkg.transport.Uploads;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** When the daemon does its chores: on a signal from a command, and slowly in any case. */
final class Housekeeping {
  private static final Logger LOG = LoggerFactory.getLogger(Housekeeping.class);
  private static final Duration OFTEN = Duration.ofSeconds(30);
  private static final Duration SELDOM = Duration.ofHours(1);
  private static final int JOBS_BETWEEN_PRUNINGS = 1000;

  private final Device device;
  private final Uploads uploads;
  private final Runnable restart;
  private final Chores chores = new Chores("housekeeping");
  private final AtomicLong jobsSincePruning = new AtomicLong();
  private boolean watchingReboot;
  private @Nullable FolderEvents signals;

  Housekeeping(Device device, Uploads uploads, Runnable restart) {
    this.restart = restart;
    this.device = device;
    this.uploads = uploads;
  }

  void start() throws IOException {
    signals =
        new FolderEvents(
            Signals.folder(device.home()),
            new FolderEvents.Listener() {
              @Override
              public void changed(String name, FolderEvents.Kind kind) {
                if (kind == FolderEvents.Kind.CLOSED && name.equals(Signals.RESTART)) {
                  beginRestart();
                } else if (kind == FolderEvents.Kind.CLOSED) {
                  rescan();
                }
              }

              @Override
              public void rescan() {
                chores.soon(() -> catchUp(true));
              }
            });
    signals.renew();
    if (Files.exists(Signals.folder(device.home()).resolve(Signals.RESTART))) {
      beginRestart();
    }
    device.events().subscribe(this::notice);
    chores.soon(() -> catchUp(false));
    chores.after(Duration.ofSeconds(2), this::prune);
    chores.every(
        OFTEN,
        () -> {
          catchUp(false);
          if (device.pipeline().isIdle()) {
            // A mount or an unmount outdates the one that waits.
            device.sandbox().buildSpare();
          }
          if (jobsSincePruning.get() > 0) {
            prune();
          }
        });
    chores.every(
        SELDOM,
        () -> {
          device.upkeep().noteDeletions();
          prune();
        });
  }

  void stop() {
    if (signals == null) {
      return;
    }
    signals.close();
    chores.stop();
    try {
      device.upkeep().noteDeletions();
    } catch (IOException e) {
      LOG.warn("cannot check the outbox: {}", Failures.reason(e));
    }
  }

  private void notice(JobEvent event) {
    if (event instanceof JobEvent.Finished
        && jobsSincePruning.incrementAndGet() == JOBS_BETWEEN_PRUNINGS) {
      chores.soon(this::prune);
    }
  }

  private void catchUp(boolean signalled) throws IOException {
    device.dispatcher().refresh(signalled);
    device.home().reclaim();
    if (!watchingReboot) {
      endOpenJobs();
    }
    device.upkeep().repair();
  }

  private void endOpenJobs() throws IOException {
    watchingReboot = false;
    if (device.upkeep().endOpenJobs()) {
      watchingReboot = true;
      chores.after(Duration.ofSeconds(1), this::endOpenJobs);
    }
  }

  private void beginRestart() {
    device.pipeline().pause();
    chores.soon(this::restartWhenIdle);
  }

  private void restartWhenIdle() {
    if (device.pipeline().isIdle()) {
      restart.run();
    } else {
      chores.after(Duration.ofMillis(100), this::restartWhenIdle);
    }
  }

  private void prune() throws IOException {
    jobsSincePruning.set(0);
    uploads.expire();
    device.upkeep().prune();
    if (device.pipeline().isIdle()) {
      IdleMemory.release();
    }
  }
}
