package dev.wpkg.transport.usb;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Courier;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The sticks that are in, and all traffic with them. One visit happens at a time, so a receipt
 * cannot be delivered between the look at a stick's receipts and the look at the journal.
 */
final class Sticks implements Courier {
  private static final Logger LOG = LoggerFactory.getLogger(Sticks.class);
  private static final int MOST_ATTEMPTS = 3;
  private static final int MOST_PENDING = 10_000;

  private final Device device;
  private final StickReader collector;
  private final ReplyWriter writer;
  private final StickIndicator signal;
  private final Consumer<String> report;
  private final Map<String, Stick> present = new LinkedHashMap<>();
  private boolean closed;

  /** {@code report} is told how the sticks are doing, or "" when there is none. */
  Sticks(Device device, Consumer<String> report) {
    this.device = device;
    this.report = report;
    collector = new StickReader(device);
    writer = new ReplyWriter(device.facts().id());
    signal = new StickIndicator(device.settings());
  }

  /** Takes the new packages of the sticks that are in. {@code retry} includes unreadable ones. */
  synchronized void update(List<StickMedium> media, boolean retry) throws IOException {
    if (closed) {
      return;
    }
    present
        .keySet()
        .retainAll(media.stream().map(StickMedium::insertion).collect(Collectors.toSet()));
    for (StickMedium medium : media) {
      if (!present.containsKey(medium.insertion())) {
        present.put(medium.insertion(), new Stick(medium));
      }
    }
    for (Stick stick : present.values()) {
      boolean wasWelcome = stick.welcome;
      if (isDue(stick, retry)) {
        collect(stick);
      }
      if (stick.welcome && !wasWelcome) {
        device.dispatcher().wake(UsbAddress.SCHEME);
      }
    }
    show();
  }

  @Override
  public Set<String> schemes() {
    return Set.of(UsbAddress.SCHEME);
  }

  @Override
  public synchronized void deliver(Parcel parcel) throws IOException {
    UsbAddress target = UsbAddress.of(parcel.address(), parcel.job());
    Stick stick = choose(target).orElseThrow(() -> absent(target));
    if (stick.unwritable != null && stick.isLoose()) {
      // It shows "failed", so someone may be pulling it out this moment.
      throw new IOException(stick.unwritable);
    }
    parcel.job().filter(job -> target.stick().isPresent()).map(Job::id).ifPresent(stick.jobs::add);
    if (stick.unwritable == null) {
      signal.show(StickIndicator.State.BUSY);
    }
    try {
      stick.medium.visit(true, root -> writer.write(parcel, root, target.pathOn(stick)));
      stick.endDelivery(parcel.delivery().number());
    } catch (Undeliverable e) {
      stick.failed = true;
      stick.endDelivery(parcel.delivery().number());
      throw e;
    } catch (IOException e) {
      stick.unwritten.add(parcel.delivery().number());
      stick.unwritable =
          "cannot write to the stick at %s: %s. Unlock it or make room, and plug it in again."
              .formatted(stick, Printable.line(StickFolder.reason(e)));
      throw new IOException(stick.unwritable, e);
    } finally {
      show();
    }
  }

  /** Waits for the visit under way, and makes no more. */
  synchronized void close() {
    closed = true;
    present.clear();
    signal.show(StickIndicator.State.IDLE);
  }

  private static boolean isDue(Stick stick, boolean retry) {
    if (stick.unreadable != null) {
      return stick.isLoose()
          ? retry && stick.attempts < MOST_ATTEMPTS
          : retry || stick.attempts == 1;
    }
    return !stick.isLoose() || !stick.visited;
  }

  private void collect(Stick stick) {
    stick.visited = true;
    try {
      stick.medium.visit(
          false,
          root -> {
            stick.welcome = root.find(StickLayout.TOP).isPresent();
            collector.collect(stick, root, () -> signal.show(StickIndicator.State.BUSY));
          });
      stick.unreadable = null;
      stick.attempts = 0;
    } catch (IOException e) {
      stick.attempts++;
      String reason = Printable.line(StickFolder.reason(e));
      if (!reason.equals(stick.unreadable)) {
        LOG.warn("cannot take packages from {}: {}. Check the stick on a computer.", stick, reason);
      }
      stick.unreadable = reason;
    }
  }

  private Optional<Stick> choose(UsbAddress target) {
    return present.values().stream()
        .filter(target::accepts)
        .min(
            Comparator.comparing((Stick stick) -> !target.spellsOut(stick))
                .thenComparing(stick -> stick.unwritable != null));
  }

  private static IOException absent(UsbAddress target) {
    return new IOException(
        target.stick().isPresent()
            ? "the stick it is meant for is not in. Plug it in again."
            : "no stick with a wpkgd folder is in. Plug one in.");
  }

  private void show() throws IOException {
    StickIndicator.State most = StickIndicator.State.IDLE;
    List<String> lines = new ArrayList<>();
    for (Stick stick : present.values()) {
      if (stick.welcome || stick.unreadable != null) {
        StickIndicator.State state = state(stick);
        most = Collections.max(List.of(most, state));
        lines.add(
            stick + " " + state + (state == StickIndicator.State.BUSY ? "" : ", safe to pull"));
      }
    }
    signal.show(most);
    report.accept(String.join("; ", lines));
  }

  private StickIndicator.State state(Stick stick) throws IOException {
    // Jobs first: one that has finished has its deliveries in the journal.
    for (String id : List.copyOf(stick.jobs)) {
      Optional<Job> job = device.history().find(id);
      if (job.isPresent() && job.get().receipt() == null) {
        return StickIndicator.State.BUSY;
      }
      stick.failed |= job.map(Job::receipt).filter(end -> end.status().exitCode() != 0).isPresent();
      stick.jobs.remove(id);
    }
    if (stick.unwritable == null && isOwed(stick)) {
      return StickIndicator.State.BUSY;
    }
    return stick.failed || stick.unreadable != null || stick.unwritable != null
        ? StickIndicator.State.FAILED
        : StickIndicator.State.DONE;
  }

  private boolean isOwed(Stick stick) throws IOException {
    List<Delivery> pending =
        new ArrayList<>(device.deliveries().list(Delivery.State.PENDING, MOST_PENDING));
    Collections.reverse(pending);
    // Deliveries to one address go in order, so one that waits for another stick holds up the rest.
    Set<ReturnAddress> blocked = new HashSet<>();
    for (Delivery delivery : pending) {
      if (!delivery.address().scheme().equals(UsbAddress.SCHEME)
          || stick.delivered.contains(delivery.number())
          || blocked.contains(delivery.address())) {
        continue;
      }
      Optional<Stick> next =
          choose(UsbAddress.of(delivery.address(), device.history().find(delivery.job())));
      if (next.equals(Optional.of(stick))) {
        return true;
      }
      blocked.add(delivery.address());
    }
    return false;
  }
}
