package dev.wpkg.bluetooth.service;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.LineSettings;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.ServiceSettings;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.bluetooth.kernel.Listener;
import dev.wpkg.bluetooth.kernel.Protocol;
import dev.wpkg.bluetooth.kernel.Tty;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Settings;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The Serial Port Profile: joins {@code spp.device} to one peer at a time. The port stays open and
 * locked while links and the radio come and go, and is read only while a link is up.
 */
@Internal
public final class SerialPortService implements Closeable {
  public static final String NAME = "spp";

  private static final Logger LOG = LoggerFactory.getLogger(SerialPortService.class);
  private static final Uuid SERIAL_PORT = new Uuid("1101");
  private static final String TCP = "tcp://";

  private final Radio radio;
  private final Settings settings;
  private final String device;
  private final PeerList peers;
  private final Consumer<Radio.State> observer;
  private final ServiceLoop loop;
  private @Nullable Tty tty;

  /** Serves from when the radio is up. */
  public SerialPortService(Radio radio, Consumer<Radio.State> observer) {
    this.radio = radio;
    this.observer = observer;
    settings = radio.settings();
    device = settings.get(ServiceSettings.SPP_DEVICE).orElseThrow();
    peers = peers(settings);
    radio.access().guard(peers.addresses());
    loop = new ServiceLoop(NAME, observer, this::serve);
    radio.watch(loop);
  }

  /** It does not open the port, which would disturb whoever has it. */
  public static Finding diagnose(Settings settings) {
    String device = settings.get(ServiceSettings.SPP_DEVICE).orElseThrow();
    return new ServiceNeeds()
        .and(peers(settings).lack(settings))
        .module("rfcomm")
        .unless(
            device.startsWith(TCP) || Files.isWritable(Path.of(device)),
            device
                + " is missing, or this user may not write it. Plug it in, or join its group, such as dialout.")
        .finding(NAME, describe(settings));
  }

  @Override
  public synchronized void close() {
    Closing.quietly(tty);
  }

  private static PeerList peers(Settings settings) {
    return PeerList.of(settings, ServiceSettings.SPP_ALLOW, settings.get(ServiceSettings.SPP_CALL));
  }

  private static LineSettings line(Settings settings) {
    return new LineSettings(
        settings.get(ServiceSettings.SPP_BAUD),
        settings.get(ServiceSettings.SPP_FRAME),
        settings.get(ServiceSettings.SPP_FLOW));
  }

  private static String describe(Settings settings) {
    String device = settings.get(ServiceSettings.SPP_DEVICE).orElseThrow();
    return (device.startsWith(TCP) ? device : device + " at " + line(settings))
        + settings
            .get(ServiceSettings.SPP_CALL)
            .map(peer -> " calls " + peer)
            .orElse(
                " on channel "
                    + settings.get(ServiceSettings.SPP_CHANNEL)
                    + " for "
                    + peers(settings));
  }

  private void serve(ServiceScope scope) throws IOException {
    if (!device.startsWith(TCP)) {
      port();
    }
    int number = settings.get(ServiceSettings.SPP_CHANNEL);
    Optional<Address> called = settings.get(ServiceSettings.SPP_CALL);
    if (called.isEmpty()) {
      answer(scope, number);
      return;
    }
    Address peer = called.get();
    peers.requireListed(radio, peer);
    ServiceLoop.redial(
        scope,
        peer,
        observer,
        () ->
            join(
                new RemoteChannel(Optional.of(SERIAL_PORT), number)
                    .call(radio, peer, true)
                    .channel(),
                number,
                true));
  }

  private void answer(ServiceScope scope, int number) throws IOException {
    Listener listener = scope.own(radio.adapter().hci().listen(Protocol.RFCOMM, number));
    listener.requireEncryption(true);
    scope.own(radio.adapter().publish(SERIAL_PORT, number, "Serial Port"));
    observer.accept(
        peers
            .lack(settings)
            .map(lack -> new Radio.State(Radio.Phase.FAILED, lack))
            .orElse(new Radio.State(Radio.Phase.UP, describe(settings))));
    ServedLink link = null;
    while (true) {
      Channel channel = listener.accept();
      Address peer = channel.peer();
      if (!peers.admits(NAME, radio, peer)) {
        channel.close();
      } else if (link != null && !link.isEnding() && !link.call().peer().equals(peer)) {
        LOG.info("spp: refused {}: {} has the port", peer, link.call().peer());
        channel.close();
      } else {
        // A peer that calls again has lost its link, though this end may not know yet.
        Closing.quietly(link);
        try {
          link = scope.carry(join(channel, number, false));
          LOG.info("spp: {} is connected", peer);
          link.afterEnd(() -> LOG.info("spp: the link to {} has ended", peer));
        } catch (IOException e) {
          LOG.warn("spp: cannot serve {}: {}", peer, Failures.reason(e));
        }
      }
    }
  }

  private ServedLink join(Channel channel, int number, boolean outgoing) throws IOException {
    try {
      Link local =
          device.startsWith(TCP)
              ? ByteRelay.connect(
                  ServiceSettings.hostAndPort(device.substring(TCP.length())).orElseThrow())
              : port().attach();
      return ByteRelay.start(
          new ServedLink.Call(channel.peer(), "RFCOMM", number, outgoing), channel.link(), local);
    } catch (IOException e) {
      channel.close();
      throw e;
    }
  }

  private synchronized Tty port() throws IOException {
    if (tty == null) {
      Tty opened = Tty.open(Path.of(device), line(settings));
      tty = opened;
      Threads.start("spp-port", () -> follow(opened));
    }
    return tty;
  }

  private void follow(Tty port) {
    port.awaitEnd();
    synchronized (this) {
      port.close();
      tty = null;
    }
    loop.restart();
  }
}
