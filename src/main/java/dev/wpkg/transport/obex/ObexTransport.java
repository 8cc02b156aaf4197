package dev.wpkg.transport.obex;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Backends;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Doorway;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.control.ControlServer;
import dev.wpkg.job.Courier;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;

/** Joins the radio, its control socket, OBEX over TCP and the OBEX folder to the daemon. */
public final class ObexTransport implements Transport {
  static final String SOURCE = "obex";

  private static final String RADIO = "bluetooth";

  private final Station station;
  private final ObexReceiver reception;
  private final FolderWatch folder;
  private final Radio radio;
  private final List<AutoCloseable> started = new CopyOnWriteArrayList<>();

  public ObexTransport(Station station) {
    this.station = station;
    reception = new ObexReceiver(station.device());
    folder = new FolderWatch(station.device());
    Backends backends =
        new Backends(station.settings(), station.home().state().resolve(RADIO), reception);
    radio = Radio.serving(station.settings(), station.device().facts().id(), backends);
  }

  /** Says which back end would serve here, or what to fix. */
  public static List<Finding> diagnose(Home home, Settings settings) {
    return Backends.diagnose(settings);
  }

  @Override
  public String name() {
    return SOURCE;
  }

  @Override
  public void start() throws IOException {
    reception.sweep();
    if (isOff()) {
      station.health().report(RADIO, Health.State.OFF, "bluetooth.backend is off");
    } else {
      String control = startControl();
      started.add(radio);
      radio.start(state -> report(state, control));
    }
    started.add(folder::stop);
    folder.start();
    String watching = "watching " + station.home().obex();
    Optional<Integer> wanted = station.settings().get(ObexSettings.TCP_PORT);
    if (wanted.isEmpty()) {
      station.health().report(name(), Health.State.UP, watching);
    } else {
      int port = listen(wanted.get());
      station
          .health()
          .listening(
              name(), port, watching + ", and " + station.url("tcp", port) + " with no login");
    }
  }

  @Override
  public List<Courier> couriers() {
    Path scratch = station.home().state().resolve(RADIO).resolve("outgoing");
    return List.of(new PhoneCourier(scratch, this::connect));
  }

  @Override
  public void stop() {
    reception.hangUp();
    started.forEach(Closing::quietly);
  }

  private boolean isOff() {
    return station.settings().get(BluetoothSettings.BACKEND) == BluetoothSettings.Choice.OFF;
  }

  private Backend.Outlet connect(Address phone) throws IOException {
    if (isOff()) {
      throw new IOException("bluetooth.backend is off");
    }
    return radio.connect(phone);
  }

  private void report(Radio.State state, String control) {
    Health.State health =
        switch (state.phase()) {
          case UP -> Health.State.UP;
          case WAITING -> Health.State.WAITING;
          case FAILED -> Health.State.FAILED;
          case STOPPED -> Health.State.OFF;
        };
    station
        .health()
        .report(RADIO, health, state.detail() + (health == Health.State.OFF ? "" : control));
    if (health == Health.State.UP) {
      PhoneCourier.SCHEMES.forEach(station.device().dispatcher()::wake);
    }
  }

  /** Returns what the radio's status says of the control socket. The radio works without one. */
  private String startControl() {
    ControlServer control =
        new ControlServer(radio, Optional.of(station.home().etc().resolve("bluetooth.conf")));
    started.add(control);
    Optional<Integer> wanted = station.settings().get(BluetoothSettings.CONTROL_PORT);
    if (wanted.isEmpty()) {
      return "";
    }
    try {
      int port =
          control.listen(wanted.get(), station.secrets().get(BluetoothSettings.CONTROL_PASSWORD));
      control.advertise(station.home());
      return " (control socket on port " + port + ")";
    } catch (IOException e) {
      String detail =
          "cannot listen on port %d: %s. Set bluetooth.control-port to a free port, or to off.";
      station
          .health()
          .report(
              "bluetooth-control",
              Health.State.FAILED,
              detail.formatted(wanted.get(), Failures.reason(e)));
      return "";
    }
  }

  private int listen(int port) throws IOException {
    ServerSocket server = new ServerSocket();
    started.add(server);
    try {
      server.bind(new InetSocketAddress(station.listen(), port));
    } catch (IOException e) {
      throw station.cannotListen(ObexSettings.TCP_PORT, port, e);
    }
    Doorway.open("obex-tcp", server, reception::serve);
    return server.getLocalPort();
  }
}
