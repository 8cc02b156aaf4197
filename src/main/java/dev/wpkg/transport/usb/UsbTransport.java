package dev.wpkg.transport.usb;

import dev.wpkg.job.Courier;
import dev.wpkg.job.Events;
import dev.wpkg.job.JobEvent;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.MountEntry;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Takes packages from USB sticks and answers onto them. One thread sleeps until a stick moves. */
public final class UsbTransport implements Transport {
  private static final Logger LOG = LoggerFactory.getLogger(UsbTransport.class);

  private final Station station;
  private final Sticks sticks;
  private volatile String watching = "";
  private volatile boolean stopped;
  private volatile @Nullable StickEvents changes;
  private volatile @Nullable StickMounter mounter;

  public UsbTransport(Station station) {
    this.station = station;
    sticks = new Sticks(station.device(), this::report);
  }

  /** Returns what is missing here for sticks to work. */
  public static List<Finding> diagnose(Home home, Settings settings) {
    return UsbDoctor.examine(settings);
  }

  @Override
  public String name() {
    return "usb";
  }

  @Override
  public List<Courier> couriers() {
    return List.of(sticks);
  }

  @Override
  public void start() throws IOException {
    Settings settings = station.settings();
    Optional<List<Path>> media = settings.get(UsbSettings.MEDIA);
    if (media.isEmpty()) {
      station.health().report(name(), Health.State.OFF, "usb.media is off");
      return;
    }
    Optional<UnmountedDisks> disks = looseDisks(media.get());
    StickEvents events = new StickEvents();
    changes = events;
    watching =
        "watching "
            + Stream.concat(
                    media.get().stream().map(Path::toString),
                    disks.stream().map(unused -> "sticks that nothing mounts"))
                .collect(Collectors.joining(", "));
    report("");
    Threads.start("usb", () -> watch(events, new MediaFolders(media.get(), events), disks));
  }

  @Override
  public void stop() {
    stopped = true;
    Optional.ofNullable(changes).ifPresent(StickEvents::nudge);
    sticks.close();
    Optional.ofNullable(mounter).ifPresent(StickMounter::retire);
  }

  private Optional<UnmountedDisks> looseDisks(List<Path> media) throws IOException {
    if (!station.settings().get(UsbSettings.MOUNT) || UsbDoctor.whyNotMount().isPresent()) {
      return Optional.empty();
    }
    StickMounter ours = new StickMounter(station.home());
    mounter = ours;
    return Optional.of(
        new UnmountedDisks(ours, media, station.settings().get(UsbSettings.MOUNT_DELAY)));
  }

  private void watch(StickEvents events, MediaFolders folders, Optional<UnmountedDisks> disks) {
    Duration rescan = station.settings().get(UsbSettings.RESCAN);
    Events.Subscription jobs =
        station
            .device()
            .events()
            .subscribe(
                event -> {
                  if (event instanceof JobEvent.Finished
                      && event.job().sender().source().equals(name())) {
                    events.nudge();
                  }
                });
    try (events;
        jobs) {
      new StickReader(station.device()).tidy();
      long retried = System.nanoTime();
      while (!stopped) {
        boolean retry = System.nanoTime() - retried >= rescan.toNanos();
        retried = retry ? System.nanoTime() : retried;
        look(folders, disks, retry);
        events.await(
            disks
                .flatMap(UnmountedDisks::nextDue)
                .filter(due -> due.compareTo(rescan) < 0)
                .orElse(rescan));
      }
    } catch (IOException e) {
      station.health().report(name(), Health.State.FAILED, Failures.reason(e));
    }
  }

  private void look(MediaFolders folders, Optional<UnmountedDisks> disks, boolean retry) {
    try {
      List<MountEntry> table = MountEntry.table();
      List<StickMedium> media = new ArrayList<>(folders.find(table));
      if (disks.isPresent()) {
        media.addAll(disks.get().find(table));
      }
      sticks.update(media, retry);
    } catch (IOException | RuntimeException e) {
      LOG.error("cannot look for sticks, and will try again: {}", Failures.reason(e), e);
    }
  }

  private void report(String states) {
    if (!stopped) {
      station.health().report(name(), Health.State.UP, states.isEmpty() ? watching : states);
    }
  }
}
