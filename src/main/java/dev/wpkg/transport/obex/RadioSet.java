package dev.wpkg.transport.obex;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Backends;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.control.ControlServer;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.ListenFailure;
import dev.wpkg.transport.Station;
import java.io.Closeable;
import java.io.IOException;
import java.net.BindException;
import java.net.InetAddress;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * A radio and a control socket for each adapter that {@code bluetooth.adapter} names. The first has
 * the back end and the services, and sends the replies.
 */
final class RadioSet implements Closeable {
  private static final String NAME = "bluetooth";
  private static final Duration PAUSE = Duration.ofSeconds(2);

  private final Station station;
  private final ObexReceiver reception;
  private final Radio first;
  private final List<AutoCloseable> started = new CopyOnWriteArrayList<>();
  private final Chores retries = new Chores("bluetooth-control");

  RadioSet(Station station, ObexReceiver reception) {
    this.station = station;
    this.reception = reception;
    Backends backends =
        new Backends(station.settings(), station.home().state().resolve(NAME), reception);
    first = Radio.serving(station.settings(), station.device().facts().id(), backends);
  }

  static Health.State healthOf(Radio.State state) {
    return switch (state.phase()) {
      case UP -> Health.State.UP;
      case WAITING -> Health.State.WAITING;
      case FAILED -> Health.State.FAILED;
      case STOPPED -> Health.State.OFF;
    };
  }

  void start() {
    if (isOff()) {
      station.health().report(NAME, Health.State.OFF, "bluetooth.backend is off");
      RadioServices.reportOff(station);
      return;
    }
    start(first, 0);
    for (int position = 1;
        position < BluetoothSettings.adapters(station.settings()).size();
        position++) {
      start(first.sibling(position), position);
    }
  }

  Backend.Outlet connect(Address phone) throws IOException {
    if (isOff()) {
      throw new IOException("bluetooth.backend is off");
    }
    return first.connect(phone);
  }

  @Override
  public void close() {
    retries.stop();
    started.forEach(Closing::quietly);
  }

  private boolean isOff() {
    return station.settings().get(BluetoothSettings.BACKEND) == BluetoothSettings.Choice.OFF;
  }

  private void start(Radio radio, int position) {
    String name = position == 0 ? NAME : NAME + "-" + (position + 1);
    ControlServer control =
        new ControlServer(radio, Optional.of(station.home().etc().resolve("bluetooth.conf")));
    started.add(control);
    started.add(radio);
    String socket = listen(control, name, position);
    if (position == 0) {
      started.addAll(RadioServices.start(station, radio, control, reception));
    }
    radio.start(state -> report(name, state, socket));
  }

  private void report(String name, Radio.State state, String socket) {
    Health.State health = healthOf(state);
    station
        .health()
        .report(name, health, state.detail() + (health == Health.State.OFF ? "" : socket));
    if (health == Health.State.UP) {
      PhoneCourier.SCHEMES.forEach(station.device().dispatcher()::wake);
    }
  }

  /** Returns what the radio's status says of the control socket. The radio works without one. */
  private String listen(ControlServer control, String name, int position) {
    Optional<Integer> wanted =
        station
            .settings()
            .get(BluetoothSettings.CONTROL_PORT)
            .map(port -> port == 0 ? 0 : port + position);
    if (wanted.isEmpty()) {
      return "";
    }
    try {
      int port =
          control.listen(wanted.get(), station.secrets().get(BluetoothSettings.CONTROL_PASSWORD));
      control.advertise(station.home(), position);
      return " (control socket on port " + port + ")";
    } catch (IOException | IllegalArgumentException e) {
      String detail =
          "cannot listen on port %d: %s. Set bluetooth.control-port to a free port, or to off.";
      if (e instanceof BindException) {
        detail += " It is tried again every " + PAUSE.toSeconds() + " seconds.";
        retries.after(PAUSE, () -> listenOnceFree(control, name, position, wanted.get()));
      }
      station
          .health()
          .report(
              name + "-control",
              Health.State.FAILED,
              detail.formatted(wanted.get(), Failures.reason(e)));
      return "";
    }
  }

  private void listenOnceFree(ControlServer control, String name, int position, int port) {
    if (!ListenFailure.isFree(InetAddress.getLoopbackAddress().getHostAddress(), port)) {
      retries.after(PAUSE, () -> listenOnceFree(control, name, position, port));
    } else if (!listen(control, name, position).isEmpty()) {
      station.health().listening(name + "-control", port, "on port " + port);
    }
  }
}
