package dev.wpkg.transport.obex;

import dev.wpkg.bluetooth.Backends;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Doorway;
import dev.wpkg.job.Courier;
import dev.wpkg.os.Finding;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.ListeningTransport;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;

/** Joins the radios, OBEX over TCP and the OBEX folder to the daemon. */
public final class ObexTransport implements Transport, ListeningTransport {
  static final String SOURCE = "obex";

  private final Station station;
  private final ObexReceiver reception;
  private final FolderWatch folder;
  private final RadioSet radios;
  private final List<AutoCloseable> started = new CopyOnWriteArrayList<>();

  public ObexTransport(Station station) {
    this.station = station;
    reception = new ObexReceiver(station.device());
    folder = new FolderWatch(station.device());
    radios = new RadioSet(station, reception);
  }

  /** Says which back end would serve here, and how the services that are on stand. */
  public static List<Finding> diagnose(Home home, Settings settings) {
    return Stream.concat(
            Backends.diagnose(settings).stream(), RadioServices.diagnose(home, settings).stream())
        .toList();
  }

  @Override
  public String name() {
    return SOURCE;
  }

  @Override
  public void start() throws IOException {
    reception.sweep();
    started.add(radios);
    radios.start();
    started.add(folder::stop);
    folder.start();
    listenAgain();
  }

  /** The radios and the folder serve while the port is taken, and are left alone. */
  @Override
  public void listenAgain() throws IOException {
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
    Path scratch = station.home().state().resolve("bluetooth/outgoing");
    return List.of(new PhoneCourier(scratch, radios::connect));
  }

  @Override
  public void stop() {
    reception.hangUp();
    started.forEach(Closing::quietly);
  }

  private int listen(int port) throws IOException {
    ServerSocket server = new ServerSocket();
    started.add(server);
    try {
      server.bind(new InetSocketAddress(station.listen(), port));
    } catch (IOException e) {
      started.remove(server);
      server.close();
      throw station.cannotListen(ObexSettings.TCP_PORT, port, e);
    }
    Doorway.open("obex-tcp", server, reception::serve);
    return server.getLocalPort();
  }
}
