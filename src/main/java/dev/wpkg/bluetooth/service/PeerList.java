package dev.wpkg.bluetooth.service;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.slf4j.LoggerFactory;

/**
 * The peers that one service is for.
 *
 * <p>The threat: anyone in range can pair, and anyone can claim a listed address. So a peer must be
 * listed, and prove by an encrypted link that it holds the key of its bond.
 *
 * @param key the setting that lists them, for messages
 */
@Internal
public record PeerList(String key, List<Address> addresses) {
  /** bluetoothd hears of a new bond a moment after the link is up. */
  private static final Duration BONDING = Duration.ofSeconds(5);

  static PeerList of(Settings settings, Setting<List<Address>> setting, Optional<Address> called) {
    return new PeerList(
        setting.key(),
        Stream.concat(settings.get(setting).stream(), called.stream()).distinct().toList());
  }

  /** Requires that the link which is open to the peer proves who it is. */
  public static void requireProof(Adapter adapter, Address peer) throws IOException {
    if (!adapter.hci().baseband(peer).encrypted()) {
      throw Fault.NOT_AUTHORIZED.because("the link to " + peer + " is not encrypted");
    }
    long deadline = System.nanoTime() + BONDING.toNanos();
    while (!adapter.isBonded(peer)) {
      if (System.nanoTime() - deadline > 0) {
        throw Fault.NOT_AUTHORIZED.because(peer + " is not bonded. Pair the two devices.");
      }
      Threads.sleep(Duration.ofMillis(200));
    }
  }

  void requireListed(Radio radio, Address peer) throws RadioException {
    if (!addresses.contains(peer)) {
      throw Fault.NOT_AUTHORIZED.because(peer + " is not in " + key);
    } else if (!radio.access().allows(peer)) {
      throw Fault.NOT_AUTHORIZED.because(peer + " is not in bluetooth.allow");
    }
  }

  /** Decides on a caller, and logs a refusal. */
  boolean admits(String service, Radio radio, Address peer) {
    try {
      requireListed(radio, peer);
      requireProof(radio.adapter(), peer);
      return true;
    } catch (IOException e) {
      LoggerFactory.getLogger(PeerList.class)
          .info("{}: refused {}: {}", service, peer, Failures.reason(e));
      return false;
    }
  }

  /** Says why no one, or not everyone listed, would be served. */
  Optional<String> lack(Settings settings) {
    List<Address> allowed = settings.get(BluetoothSettings.ALLOW);
    if (addresses.isEmpty()) {
      return Optional.of("No peer is listed. Put its address in " + key + ".");
    }
    return addresses.stream()
        .filter(peer -> !allowed.isEmpty() && !allowed.contains(peer))
        .findFirst()
        .map(peer -> peer + " is in " + key + ", and must be in bluetooth.allow too.");
  }

  @Override
  public String toString() {
    return addresses.stream().map(Address::toString).collect(Collectors.joining(", "));
  }
}
