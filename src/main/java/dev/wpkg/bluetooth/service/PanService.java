package dev.wpkg.bluetooth.service;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.ServiceSettings;
import dev.wpkg.bluetooth.Tools;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.bluetooth.kernel.BnepSession;
import dev.wpkg.bluetooth.sdp.SdpClient;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * PAN, through bluetoothd and the kernel's BNEP.
 *
 * <p>The threat: bluetoothd asks no agent about a device that someone has marked as trusted, and
 * another program may be the agent. So callers first land in a bridge of our own, which is down and
 * passes nothing. Only one that is admitted is moved to {@code pan.bridge}.
 */
@Internal
public final class PanService {
  public static final String NAME = "pan";

  private static final Logger LOG = LoggerFactory.getLogger(PanService.class);
  private static final Path INTERFACES = Path.of("/sys/class/net");
  private static final Map<String, String> UUIDS =
      Map.of("panu", "1115", "nap", "1116", "gn", "1117");

  /** How often to look at the interfaces. Sysfs sends no file events. */
  private static final Duration GLANCE = Duration.ofMillis(500);

  private final Radio radio;
  private final PeerList peers;
  private final Optional<String> bridge;
  private final Consumer<ServedLink> ring;

  /** {@code ring} hears of each call that is answered. */
  public PanService(Radio radio, Consumer<ServedLink> ring) {
    this.radio = radio;
    this.ring = ring;
    peers = peers(radio.settings());
    bridge = radio.settings().get(ServiceSettings.PAN_BRIDGE);
  }

  public static Finding diagnose(Settings settings) {
    return needs(settings)
        .and(peers(settings).lack(settings))
        .unless(
            Host.uid() == 0,
            "Moving a caller into a bridge takes CAP_NET_ADMIN. Run the daemon as root.")
        .unless(
            settings.get(BluetoothSettings.PAIRING),
            "With bluetooth.pairing=false, each peer needs: bluetoothctl trust ADDRESS.")
        .finding(NAME, describe(settings));
  }

  /** Answers calls, or keeps the call of {@code pan.call} up, from when the radio is up. */
  public void start(Consumer<Radio.State> observer) {
    radio.access().guard(peers.addresses());
    radio.access().offerNetwork(peers.addresses());
    Optional<Address> called = radio.settings().get(ServiceSettings.PAN_CALL);
    radio.watch(
        new ServiceLoop(
            NAME,
            observer,
            scope -> {
              needs(radio.settings()).require();
              if (called.isPresent()) {
                ServiceLoop.redial(
                    scope,
                    called.get(),
                    observer,
                    () -> call(called.get(), List.of("nap", "gn", "panu")));
              } else {
                serve(scope, observer);
              }
            }));
  }

  /** Calls as a PAN user, to the first of {@code roles} that the peer offers. */
  public ServedLink call(Address peer, List<String> roles) throws IOException {
    peers.requireListed(radio, peer);
    String role = radio.inTurn(adapter -> connect(adapter, peer, roles));
    BnepSession session = sessionWith(peer).orElseThrow(() -> new IOException(peer + " hung up"));
    Adapter adapter = radio.adapter();
    try {
      PeerList.requireProof(adapter, peer);
      return attach(session, role, true);
    } catch (IOException e) {
      hangUp(adapter, session, true);
      throw e;
    }
  }

  private static PeerList peers(Settings settings) {
    return PeerList.of(settings, ServiceSettings.PAN_ALLOW, settings.get(ServiceSettings.PAN_CALL));
  }

  private static String role(Settings settings) {
    return settings.get(ServiceSettings.PAN_ROLE).orElse("panu");
  }

  private static String describe(Settings settings) {
    return role(settings)
        + settings.get(ServiceSettings.PAN_BRIDGE).map(name -> " in " + name).orElse("")
        + " for "
        + peers(settings);
  }

  private static ServiceNeeds needs(Settings settings) {
    Optional<String> bridge = settings.get(ServiceSettings.PAN_BRIDGE);
    boolean user = role(settings).equals("panu");
    return new ServiceNeeds()
        .module("bnep")
        .module("bridge")
        .program("ip", "iproute2")
        .unless(
            user || bridge.isPresent(),
            "The role " + role(settings) + " needs a bridge. Set pan.bridge.")
        .unless(
            user || settings.get(ServiceSettings.PAN_CALL).isEmpty(),
            "Only a PAN user calls. Set pan.role=panu, or unset pan.call.")
        .and(bridge.flatMap(PanService::missing));
  }

  private static Optional<String> missing(String bridge) {
    return Files.isDirectory(INTERFACES.resolve(bridge + "/bridge"))
        ? Optional.empty()
        : Optional.of(
            "There is no bridge %1$s. Make it: ip link add %1$s up type bridge, and give it an address."
                .formatted(bridge));
  }

  private static Optional<BnepSession> sessionWith(Address peer) throws IOException {
    return BnepSession.all().stream().filter(session -> session.peer().equals(peer)).findFirst();
  }

  private static List<BnepSession> sessionsIn(String bridge) throws IOException {
    List<String> ports =
        Folders.list(INTERFACES.resolve(bridge + "/brif")).stream().map(Folders::name).toList();
    return ports.isEmpty()
        ? List.of()
        : BnepSession.all().stream()
            .filter(session -> ports.contains(session.networkInterface()))
            .toList();
  }

  private static String connect(Adapter adapter, Address peer, List<String> roles)
      throws IOException {
    if (sessionWith(peer).isPresent()) {
      throw Fault.ALREADY_CONNECTED.because("there is a PAN link to " + peer + " already");
    }
    // Our own look-up tells an absent peer from an absent service, and makes it known to
    // bluetoothd.
    try (SdpClient sdp = new SdpClient(SdpClient.connect(adapter.hci(), peer))) {
      for (String role : roles) {
        Uuid service = uuidOf(role);
        if (!sdp.search(service).isEmpty()) {
          adapter.joinNetwork(peer, role, service);
          return role;
        }
      }
    }
    throw Fault.SERVICE_NOT_FOUND.because(
        peer + " does not offer PAN as " + String.join(" or ", roles));
  }

  private void serve(ServiceScope scope, Consumer<Radio.State> observer) throws IOException {
    String role = role(radio.settings());
    String holding = "wpkg-pan" + radio.adapter().hci().index();
    if (missing(holding).isPresent()) {
      Tools.run("ip", "link", "add", "name", holding, "type", "bridge");
    }
    Tools.run("ip", "link", "set", "dev", holding, "down");
    scope.own(
        () -> {
          // Without its bridge, a caller that still waits would be a working interface.
          sessionsIn(holding).forEach(session -> Closing.quietly(session::disconnect));
          Tools.run("ip", "link", "delete", "dev", holding);
        });
    try {
      scope.own(radio.adapter().serveNetwork(role, holding));
    } catch (IOException e) {
      throw new IOException(
          "bluetoothd does not serve PAN ("
              + Failures.reason(e)
              + "). Stop any other PAN server; or run: modprobe bnep; systemctl restart bluetooth",
          e);
    }
    // The kernel keeps the links of a daemon that was killed.
    if (bridge.isPresent()) {
      admit(scope, bridge.get(), role);
    }
    observer.accept(
        peers
            .lack(radio.settings())
            .map(lack -> new Radio.State(Radio.Phase.FAILED, lack))
            .orElse(new Radio.State(Radio.Phase.UP, describe(radio.settings()))));
    while (true) {
      new ServiceNeeds().and(bridge.flatMap(PanService::missing)).and(missing(holding)).require();
      admit(scope, holding, role);
      scope.pause(GLANCE);
    }
  }

  /** Decides on the PAN interfaces in a bridge. */
  private void admit(ServiceScope scope, String from, String role) throws IOException {
    for (BnepSession session : sessionsIn(from)) {
      try {
        if (peers.admits(NAME, radio, session.peer())) {
          ring.accept(scope.carry(attach(session, role, false)));
          continue;
        }
      } catch (IOException e) {
        LOG.warn("pan: cannot serve {}: {}", session.peer(), Failures.reason(e));
      }
      hangUp(radio.adapter(), session, false);
    }
  }

  private ServedLink attach(BnepSession session, String role, boolean outgoing) throws IOException {
    Adapter adapter = radio.adapter();
    String name = session.networkInterface();
    long index = number(name, "ifindex");
    // The kernel gives a name out again, perhaps to a stranger, once its peer has left.
    if (!BnepSession.all().contains(session)) {
      throw new IOException(session.peer() + " hung up");
    } else if (bridge.isPresent()) {
      Tools.run("ip", "link", "set", "dev", name, "master", bridge.get(), "up");
    } else if (!outgoing) {
      Tools.run("ip", "link", "set", "dev", name, "nomaster", "up");
    }
    if (number(name, "ifindex") != index) {
      Tools.run("ip", "link", "set", "dev", name, "nomaster", "down");
      throw new IOException(session.peer() + " hung up");
    }
    ServedLink link =
        new ServedLink(
            new ServedLink.Call(
                session.peer(), "PAN-" + role.toUpperCase(Locale.ROOT), 0, outgoing),
            () -> {
              if (isUp(session.peer(), index)) {
                hangUp(adapter, session, outgoing);
              }
            });
    LOG.info("pan: {} is connected on {}", session.peer(), name);
    Threads.start("pan-link", () -> follow(link, name, index));
    return link;
  }

  /**
   * Removing the interface does not tell the peer, since bluetoothd holds the channel too. It
   * closes one that it has answered only with the whole radio link.
   */
  private static void hangUp(Adapter adapter, BnepSession session, boolean outgoing) {
    if (outgoing) {
      Closing.quietly(() -> adapter.leaveNetwork(session.peer()), session::disconnect);
    } else {
      Closing.quietly(session::disconnect, () -> adapter.disconnect(session.peer()));
    }
  }

  private static Uuid uuidOf(String role) {
    return new Uuid(requireNonNull(UUIDS.get(role)));
  }

  private static void follow(ServedLink link, String name, long index) {
    try {
      while (!link.isEnding() && isUp(link.call().peer(), index)) {
        link.received.accumulateAndGet(number(name, "statistics/rx_bytes"), Math::max);
        link.sent.accumulateAndGet(number(name, "statistics/tx_bytes"), Math::max);
        Threads.sleep(GLANCE);
      }
      link.hangUp();
    } catch (IOException e) {
      link.fail(e);
    }
  }

  /** Another index is a later link's. An interface in another namespace shows none. */
  private static boolean isUp(Address peer, long index) throws IOException {
    return sessionWith(peer)
        .map(session -> number(session.networkInterface(), "ifindex"))
        .filter(shown -> shown < 0 || shown == index)
        .isPresent();
  }

  /** Returns -1 for an interface that is not here. */
  private static long number(String networkInterface, String file) {
    try {
      return Long.parseLong(
          Files.readString(INTERFACES.resolve(networkInterface).resolve(file)).strip());
    } catch (IOException gone) {
      return -1;
    }
  }
}
