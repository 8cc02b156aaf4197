package dev.wpkg.bluetooth;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Settings;
import java.io.Closeable;
import java.io.File;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The owner of one adapter. It waits for the adapter to appear, sets it up, and does so again after
 * bluetoothd has restarted or the adapter has left and returned.
 *
 * <p>A radio can search, or page one device, but not both at once: such steps take turns, in the
 * order asked. Until the kernel lists an adapter, no Bluetooth or D-Bus library is loaded.
 */
public final class Radio implements Closeable {

  private static final String ABSENT = "no adapter; one that is plugged in later will be used";

  /** How often to look for an adapter. Sysfs sends no file events. */
  private static final Duration GLANCE = Duration.ofSeconds(2);

  private static final Duration LONGEST_PAUSE = Duration.ofSeconds(30);
  private static final Duration PATIENCE = Duration.ofSeconds(60);

  /** Whether packages can arrive, and on what, or why not. */
  public record State(Phase phase, String detail) {}

  /** In any phase but {@code STOPPED}, the radio keeps trying to come up. */
  public enum Phase {
    UP,
    WAITING,
    FAILED,
    STOPPED
  }

  /** Something done with the adapter. */
  public interface Step<T> {
    T on(Adapter adapter) throws IOException;
  }

  /** Hears, on the radio's thread, of each time that the adapter is gained and lost. */
  public interface Watcher {
    void gained(Adapter adapter);

    /**
     * A back end has opened or failed to. While one opens, it holds channels that are not its own.
     */
    default void settled() {}

    void lost();
  }

  private final Settings settings;
  private final Optional<String> wanted;
  private final Access access;
  private final boolean serving;
  private final @Nullable Backends backends;
  private final Semaphore turn = new Semaphore(1, true);
  private final List<Watcher> watchers = new CopyOnWriteArrayList<>();
  private final CompletableFuture<String> attempted = new CompletableFuture<>();
  private final CompletableFuture<String> stop = new CompletableFuture<>();
  private final CompletableFuture<String> stopped = new CompletableFuture<>();
  private volatile CompletableFuture<String> interruption = new CompletableFuture<>();
  private volatile State state = new State(Phase.WAITING, ABSENT);
  private volatile @Nullable Adapter adapter;
  private volatile @Nullable Backend backend;
  private volatile String name;
  private volatile boolean discoverable;
  private volatile Consumer<State> observer = unused -> {};
  private Duration pause = GLANCE;

  private Radio(
      Settings settings,
      int position,
      Access access,
      boolean serving,
      String name,
      @Nullable Backends backends) {
    this.settings = settings;
    this.wanted = BluetoothSettings.adapters(settings).stream().skip(position).findFirst();
    this.access = access;
    this.serving = serving;
    this.backends = backends;
    this.name = settings.get(BluetoothSettings.NAME).orElse(name);
    this.discoverable = settings.get(BluetoothSettings.DISCOVERABLE);
  }

  /** The daemon's radio: it is named, pairs, and receives objects. */
  public static Radio serving(Settings settings, String device, Backends backends) {
    return new Radio(settings, 0, new Access(settings), true, device, backends);
  }

  /** A command's radio: it only calls out, and leaves the adapter's looks alone. */
  public static Radio calling(Settings settings) {
    return calling(settings, 0);
  }

  /** The same, on the adapter at {@code position} in {@code bluetooth.adapter}. */
  @Internal
  public static Radio calling(Settings settings, int position) {
    return new Radio(settings, position, new Access(settings), false, "", null);
  }

  /** A further radio of the daemon: it is named and pairs, and leaves objects to this one. */
  @Internal
  public Radio sibling(int position) {
    return new Radio(settings, position, access, true, name, null);
  }

  @Internal
  public Settings settings() {
    return settings;
  }

  /** Tells whether the kernel lists an adapter. */
  static boolean adapterPresent() {
    String[] entries = new File("/sys/class/bluetooth").list();
    return entries != null && entries.length > 0;
  }

  /** Adds a watcher; call it before {@link #start}. */
  public void watch(Watcher watcher) {
    watchers.add(watcher);
  }

  /** Starts, and returns after the first attempt. {@code newObserver} hears of every state. */
  public void start(Consumer<State> newObserver) {
    observer = newObserver;
    Threads.start("bluetooth", this::supervise);
    await(attempted, PATIENCE);
  }

  public Access access() {
    return access;
  }

  /** Returns the adapter, for what needs no turn. */
  public Adapter adapter() throws RadioException {
    Adapter current = adapter;
    if (current == null) {
      throw unavailable();
    }
    return current;
  }

  /** Does a step that searches or pages, once those asked for earlier are done. */
  public <T> T inTurn(Step<T> step) throws IOException {
    try {
      turn.acquire();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while waiting for the radio");
    }
    try {
      return step.on(adapter());
    } finally {
      turn.release();
    }
  }

  /** Connects to the peer's Object Push service. Only the connecting takes a turn. */
  public Backend.Outlet connect(Address peer) throws IOException {
    return inTurn(
        unused -> {
          Backend current = backend;
          if (current == null) {
            throw unavailable();
          }
          return current.connect(peer);
        });
  }

  /** Sets the name that other devices see, until the daemon ends. */
  public void setName(String name) throws IOException {
    adapter().setName(name);
    this.name = name;
  }

  /** Sets whether searches find this device, until the daemon ends. */
  public void setDiscoverable(boolean discoverable) throws IOException {
    adapter().setDiscoverable(discoverable);
    this.discoverable = discoverable;
  }

  /** Lets go of the adapter for good; {@code reason} becomes the state. */
  public void stop(String reason) {
    stop.complete(reason);
    interruption.complete(reason);
    if (attempted.isDone()) {
      await(stopped, Duration.ofSeconds(10));
    }
  }

  @Override
  public void close() {
    stop("stopped");
  }

  private RadioException unavailable() {
    return Fault.NO_RADIO.because("Bluetooth is not up here: " + state.detail());
  }

  private void supervise() {
    while (!stop.isDone()) {
      CompletableFuture<String> loss = new CompletableFuture<>();
      interruption = loss;
      if (adapterPresent() && !stop.isDone()) {
        hold(loss);
        rest(stop);
      } else {
        report(new State(Phase.WAITING, ABSENT));
        pause = GLANCE;
        await(stop, GLANCE);
      }
    }
    report(new State(Phase.STOPPED, stop.join()));
    stopped.complete(stop.join());
  }

  /** Holds the adapter until {@code loss} says why it is gone. */
  private void hold(CompletableFuture<String> loss) {
    try (Adapter found = Adapter.find(wanted, loss::complete)) {
      found.powerOn();
      access.addAdapter(found.hci().address());
      if (serving) {
        if (settings.get(BluetoothSettings.PAIRING)) {
          found.answerPairing(access);
        }
        found.setName(name);
        found.setDiscoverable(discoverable);
      }
      adapter = found;
      pause = GLANCE;
      try {
        watchers.forEach(watcher -> watcher.gained(found));
        if (backends == null) {
          watchers.forEach(Watcher::settled);
          report(new State(Phase.UP, found.toString()));
        }
        while (backends != null && !loss.isDone()) {
          receive(backends, found, loss);
        }
        report(new State(Phase.WAITING, loss.join()));
        pause = GLANCE;
      } finally {
        adapter = null;
        watchers.forEach(Watcher::lost);
      }
    } catch (IOException | RuntimeException | LinkageError e) {
      report(new State(Phase.FAILED, Failures.reason(e)));
    }
  }

  /** Runs a back end until it fails. The control socket can use the adapter without one. */
  private void receive(Backends backends, Adapter found, CompletableFuture<String> loss) {
    CompletableFuture<String> failure = new CompletableFuture<>();
    try (Backend opened = open(backends, found, failure)) {
      backend = opened;
      report(new State(Phase.UP, "\"" + name + "\" on " + found + ", back end " + opened.name()));
      String reason = (String) CompletableFuture.anyOf(loss, failure).join();
      report(new State(loss.isDone() ? Phase.WAITING : Phase.FAILED, reason));
    } catch (IOException e) {
      report(new State(Phase.FAILED, Failures.reason(e)));
    } finally {
      backend = null;
    }
    rest(loss);
  }

  private Backend open(Backends backends, Adapter found, CompletableFuture<String> failure)
      throws IOException {
    try {
      return backends.open(found, access, failure::complete);
    } finally {
      watchers.forEach(Watcher::settled);
    }
  }

  /** Pauses between attempts, longer each time. */
  private void rest(CompletableFuture<String> unless) {
    await(unless, pause);
    pause = Collections.min(List.of(pause.multipliedBy(2), LONGEST_PAUSE));
  }

  private static void await(CompletableFuture<String> event, Duration time) {
    try {
      event.get(time.toMillis(), TimeUnit.MILLISECONDS);
    } catch (TimeoutException | ExecutionException | InterruptedException over) {
      // The caller looks again in any case, and nothing interrupts the radio's thread.
    }
  }

  private void report(State next) {
    boolean news = !next.equals(state) || !attempted.isDone();
    state = next;
    if (news && (next.phase() == Phase.STOPPED || !stop.isDone())) {
      observer.accept(next);
    }
    attempted.complete(next.detail());
  }
}
