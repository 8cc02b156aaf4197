package dev.wpkg.bluetooth.service;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.ServiceSettings;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.bluetooth.kernel.Listener;
import dev.wpkg.bluetooth.kernel.Protocol;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Host;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Settings;
import java.io.EOFException;
import java.io.IOException;
import java.net.SocketTimeoutException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** LAN Access: PPP over RFCOMM, through pppd. What SET PPP changes holds for later links. */
@Internal
public final class LanAccessService {
  public static final String NAME = "lan";

  private static final Logger LOG = LoggerFactory.getLogger(LanAccessService.class);
  private static final Uuid LAN_ACCESS = new Uuid("1102");
  private static final Duration NEGOTIATING = Duration.ofSeconds(60);

  /** What Windows says before PPP, and the answer that it waits for. */
  private static final String HELLO = "CLIENT";

  private static final String WELCOME = "CLIENTSERVER";

  private final Radio radio;
  private final PeerList peers;
  private final Consumer<ServedLink> ring;
  private final AddressPool pool = new AddressPool();
  private volatile @Nullable ServiceLoop loop;
  private volatile int channel = 4;
  private volatile String network;
  private volatile Optional<PppLogin> login = Optional.empty();
  private volatile boolean defaultRoute;
  private volatile int handshakeSeconds = 10;

  /** {@code ring} hears of each call that is answered. */
  public LanAccessService(Radio radio, Consumer<ServedLink> ring) {
    this.radio = radio;
    this.ring = ring;
    peers = peers(radio.settings());
    network = radio.settings().get(ServiceSettings.LAN_NETWORK);
  }

  public static Finding diagnose(Settings settings) {
    return needs()
        .and(peers(settings).lack(settings))
        .module("rfcomm")
        .finding(NAME, settings.get(ServiceSettings.LAN_NETWORK) + " for " + peers(settings));
  }

  /** Answers calls from when the radio is up. */
  public void start(Consumer<Radio.State> observer) {
    radio.access().guard(peers.addresses());
    ServiceLoop started = new ServiceLoop(NAME, observer, scope -> serve(scope, observer));
    loop = started;
    radio.watch(started);
  }

  /** Calls, and returns once the link has IP addresses. */
  public ServedLink call(Address peer, RemoteChannel where, boolean windows, Optional<PppLogin> as)
      throws IOException {
    peers.requireListed(radio, peer);
    needs().require();
    RemoteChannel.Answered answered = where.call(radio, peer, true);
    Pppd pppd;
    try {
      if (windows) {
        answered.channel().send(HELLO.getBytes(ISO_8859_1));
        hears(answered.channel(), WELCOME);
      }
      pppd = Pppd.client(peer, as, defaultRoute);
    } catch (IOException e) {
      answered.channel().close();
      throw e;
    }
    ServedLink link =
        ByteRelay.start(
            new ServedLink.Call(peer, "PPP", answered.number(), true),
            answered.channel().link(),
            pppd.link());
    pppd.awaitNetwork(link, NEGOTIATING);
    return link;
  }

  /** Moves the listener and its record. Links that are up stay. */
  public void setChannel(int number) {
    boolean moved = number != channel;
    channel = number;
    ServiceLoop running = loop;
    if (moved && running != null) {
      running.restart();
    }
  }

  public void setNetwork(String network) {
    this.network = network;
  }

  public void setLogin(Optional<PppLogin> login) {
    this.login = login;
  }

  public void setDefaultRoute(boolean defaultRoute) {
    this.defaultRoute = defaultRoute;
  }

  public void setHandshake(int seconds) {
    handshakeSeconds = seconds;
  }

  /** Returns the values of SET PPP, without the login. */
  public List<String> options() {
    return List.of(
        "CHANNEL " + channel,
        "DEFAULTROUTE " + (defaultRoute ? 1 : 0),
        "WINHANDSHAKE " + handshakeSeconds,
        "IP " + network);
  }

  private static PeerList peers(Settings settings) {
    return PeerList.of(settings, ServiceSettings.LAN_ALLOW, Optional.empty());
  }

  private static ServiceNeeds needs() {
    return new ServiceNeeds()
        .program("pppd", "ppp")
        .module("ppp_generic")
        .module("ppp_async")
        .unless(
            Host.uid() == 0, "pppd takes these options only from root. Run the daemon as root.");
  }

  /** The control socket hangs up the links when the radio is lost. */
  private void serve(ServiceScope scope, Consumer<Radio.State> observer) throws IOException {
    needs().require();
    int number = channel;
    Listener listener = scope.own(radio.adapter().hci().listen(Protocol.RFCOMM, number));
    listener.requireEncryption(true);
    scope.own(radio.adapter().publish(LAN_ACCESS, number, "LAN Access using PPP"));
    observer.accept(new Radio.State(Radio.Phase.UP, "on channel " + number + " for " + peers));
    while (true) {
      Channel caller = listener.accept();
      if (peers.admits(NAME, radio, caller.peer())) {
        Threads.start("lan-answer", () -> answer(caller, number));
      } else {
        caller.close();
      }
    }
  }

  private void answer(Channel caller, int number) {
    try {
      if (hears(caller, HELLO)) {
        caller.send(WELCOME.getBytes(ISO_8859_1));
      }
      Pppd pppd = Pppd.server(caller.peer(), pool.lend(network), login);
      ring.accept(
          ByteRelay.start(
              new ServedLink.Call(caller.peer(), "PPP", number, false),
              caller.link(),
              pppd.link()));
    } catch (IOException e) {
      LOG.warn("lan: cannot serve {}: {}", caller.peer(), Failures.reason(e));
      caller.close();
    }
  }

  /**
   * Waits for a word of the handshake. Anything else is a PPP request, which its sender repeats.
   */
  private boolean hears(Channel link, String word) throws IOException {
    String heard = "";
    try {
      while (handshakeSeconds > 0 && heard.length() < word.length() && word.startsWith(heard)) {
        heard +=
            new String(
                link.receive(Duration.ofSeconds(handshakeSeconds))
                    .orElseThrow(() -> new EOFException("the peer hung up")),
                ISO_8859_1);
      }
    } catch (SocketTimeoutException silent) {
      // It waits for this end to begin.
    }
    return heard.startsWith(word);
  }
}
