package dev.wpkg.finder;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Threads;
import dev.wpkg.os.ThrottledLog;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.ListeningTransport;
import dev.wpkg.transport.Station;
import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Answers Finder requests from the networks that the device listens on, and announces it by mDNS.
 */
@Internal
public final class FinderService implements ListeningTransport {
  private static final Logger LOG = LoggerFactory.getLogger(FinderService.class);
  private static final String NAME = "finder";

  private final Station station;
  private @Nullable Responder responder;
  private @Nullable MdnsAnnouncer announcer;

  public FinderService(Station station) {
    this.station = station;
  }

  /** Says whether {@code wpkg find} can get an answer. */
  public static List<Finding> diagnose(Settings settings) {
    Optional<Integer> port = settings.get(FinderSettings.PORT);
    if (port.isEmpty()) {
      return List.of();
    }
    try {
      return List.of(
          InetAddress.getByName(settings.get(DeviceSettings.LISTEN)).isLoopbackAddress()
              ? Finding.warning(NAME, "only this machine is answered. Set listen=0.0.0.0.")
              : Finding.ok(
                  NAME, "a firewall must let in UDP port " + port.get() + ", and 5353 for mDNS"));
    } catch (IOException e) {
      return List.of(Finding.warning(NAME, Failures.reason(e) + ". Set listen to an address."));
    }
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public void start() throws IOException {
    Optional<Integer> port = station.settings().get(FinderSettings.PORT);
    if (port.isEmpty()) {
      station.health().report(NAME, Health.State.OFF, "finder.port is off");
      return;
    }
    InetAddress listen = InetAddress.getByName(station.listen());
    DatagramSocket socket;
    try {
      // A socket that is bound to one address gets no broadcasts.
      socket = new DatagramSocket(port.get(), listen.isLoopbackAddress() ? listen : null);
    } catch (IOException e) {
      throw station.cannotListen(FinderSettings.PORT, port.get(), e);
    }
    DeviceDescription description = new DeviceDescription(station);
    responder = new Responder(socket, listen, description);
    Threads.start(NAME, responder::serve);
    station
        .health()
        .listening(
            NAME,
            socket.getLocalPort(),
            "answers %s on UDP port %d"
                .formatted(
                    listen.isLoopbackAddress() ? "this machine" : "the local network",
                    socket.getLocalPort()));
    if (station.settings().get(FinderSettings.MDNS) && !listen.isLoopbackAddress()) {
      announcer = new MdnsAnnouncer(description, () -> served(listen), station.health());
      announcer.start();
    }
  }

  @Override
  public void stop() {
    if (responder != null) {
      responder.socket.close();
    }
    if (announcer != null) {
      announcer.stop();
    }
  }

  private static List<Subnet> served(InetAddress listen) {
    if (listen.isLoopbackAddress()) {
      return listen.getAddress().length == 4
          ? List.of(new Subnet("lo", listen, 8, "", false))
          : List.of();
    }
    return Subnet.all().stream()
        .filter(subnet -> listen.isAnyLocalAddress() || subnet.own().equals(listen))
        .toList();
  }

  private static final class Responder {
    private final DatagramSocket socket;
    private final InetAddress listen;
    private final DeviceDescription description;
    private final AnswerRate rate = new AnswerRate(System::nanoTime);
    private final ThrottledLog ignored = new ThrottledLog(LOG);
    private List<Subnet> subnets;
    private long listedAt = System.nanoTime();

    Responder(DatagramSocket socket, InetAddress listen, DeviceDescription description) {
      this.socket = socket;
      this.listen = listen;
      this.description = description;
      subnets = served(listen);
    }

    void serve() {
      // One byte more than a request shows that a datagram is longer.
      byte[] buffer = new byte[FinderReply.request().length + 1];
      while (!socket.isClosed()) {
        try {
          DatagramPacket request = new DatagramPacket(buffer, buffer.length);
          socket.receive(request);
          answer(request);
        } catch (IOException | RuntimeException e) {
          if (!socket.isClosed()) {
            ignored.warn("finder: cannot answer: " + Failures.reason(e));
          }
        }
      }
    }

    private void answer(DatagramPacket request) throws IOException {
      InetAddress peer = request.getAddress();
      if (System.nanoTime() - listedAt > TimeUnit.SECONDS.toNanos(1)) {
        subnets = served(listen);
        listedAt = System.nanoTime();
      }
      Optional<Subnet> subnet = subnets.stream().filter(own -> own.contains(peer)).findFirst();
      if (subnet.isEmpty() || (subnet.get().shared() && peer.equals(subnet.get().broadcast()))) {
        ignore(peer, "it is not on the local network");
      } else if (!Arrays.equals(
          Arrays.copyOf(request.getData(), request.getLength()), FinderReply.request())) {
        ignore(peer, "it is no Finder request");
      } else if (!rate.admits(peer)) {
        ignore(peer, "there are too many");
      } else {
        byte[] reply = description.reply(subnet.get(), subnets).toBytes();
        socket.send(new DatagramPacket(reply, reply.length, request.getSocketAddress()));
      }
    }

    private void ignore(InetAddress peer, String why) {
      ignored.warn("finder: ignored a datagram from " + peer.getHostAddress() + ": " + why);
    }
  }
}
