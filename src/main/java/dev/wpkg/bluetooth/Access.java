package dev.wpkg.bluetooth;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Settings;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Who may connect and pair, and with which PIN. All of a daemon's radios share it. */
public final class Access {
  /** In place of a PIN: the peer is refused. */
  @Internal public static final String REFUSE = "-";

  /** In place of a PIN: the peer is accepted, and given none. */
  @Internal public static final String ACCEPT = "+";

  private record Pin(String text, boolean onlyUnbonded) {}

  private final List<Address> allowed;
  private final Map<Address, Pin> pins = new ConcurrentHashMap<>();
  private final Set<Address> guarded = ConcurrentHashMap.newKeySet();
  private final Set<Address> networked = ConcurrentHashMap.newKeySet();
  private final Set<Address> adapters = ConcurrentHashMap.newKeySet();
  private volatile Optional<Pin> commonPin;
  private volatile Duration bondLifetime = Duration.ZERO;

  public Access(Settings settings) {
    allowed = settings.get(BluetoothSettings.ALLOW);
    commonPin = settings.get(BluetoothSettings.PIN).map(text -> new Pin(text, false));
    // CALL opens a network to these also while the PAN service is off.
    guarded.addAll(settings.get(ServiceSettings.PAN_ALLOW));
  }

  public boolean allows(Address peer) {
    return (allowed.isEmpty() || allowed.contains(peer))
        && rule(peer).filter(pin -> pin.text().equals(REFUSE)).isEmpty();
  }

  public Optional<String> pin(Address peer) {
    return pin(peer, false);
  }

  @Internal
  public Optional<String> pin(Address peer, boolean bonded) {
    return rule(peer)
        .filter(pin -> !(bonded && pin.onlyUnbonded()))
        .map(Pin::text)
        .filter(text -> !text.equals(REFUSE) && !text.equals(ACCEPT));
  }

  /** Sets or removes the PIN of one peer, or else the one for all other peers. */
  public void setPin(Optional<Address> peer, Optional<String> pin) {
    setPin(peer, pin, false);
  }

  @Internal
  public void setPin(Optional<Address> peer, Optional<String> text, boolean onlyUnbonded) {
    Optional<Pin> pin = text.map(given -> new Pin(given, onlyUnbonded));
    if (peer.isEmpty()) {
      commonPin = pin;
    } else if (pin.isEmpty()) {
      pins.remove(peer.get());
    } else {
      pins.put(peer.get(), pin.get());
    }
  }

  /** Notes peers whose bond opens a service, so that no new pairing may replace it. */
  @Internal
  public void guard(Collection<Address> peers) {
    guarded.addAll(peers);
  }

  @Internal
  public boolean isGuarded(Address peer) {
    return guarded.contains(peer);
  }

  /** Notes the peers whose PAN calls get consent. */
  @Internal
  public void offerNetwork(Collection<Address> peers) {
    networked.addAll(peers);
  }

  @Internal
  public boolean offersNetwork(Address peer) {
    return networked.contains(peer);
  }

  /** Tells whether one of the daemon's radios has held this adapter. */
  @Internal
  public boolean isOwnAdapter(Address adapter) {
    return adapters.contains(adapter);
  }

  /** Returns how long a new bond lasts; zero for ever. */
  @Internal
  public Duration bondLifetime() {
    return bondLifetime;
  }

  /** A guarded peer's bond lasts, or the next one to claim its address would get a new one. */
  @Internal
  public boolean bondExpires(Address peer) {
    return !bondLifetime.isZero() && !isGuarded(peer);
  }

  @Internal
  public void setBondLifetime(Duration lifetime) {
    bondLifetime = lifetime;
  }

  void addAdapter(Address adapter) {
    adapters.add(adapter);
  }

  private Optional<Pin> rule(Address peer) {
    return Optional.ofNullable(pins.get(peer)).or(() -> commonPin);
  }
}
