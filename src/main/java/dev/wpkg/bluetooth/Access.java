package dev.wpkg.bluetooth;

import dev.wpkg.settings.Settings;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/** Who may connect and pair, and with which PIN. */
public final class Access {
  private final List<Address> allowed;
  private final Map<Address, String> pins = new ConcurrentHashMap<>();
  private volatile Optional<String> commonPin;

  public Access(Settings settings) {
    allowed = settings.get(BluetoothSettings.ALLOW);
    commonPin = settings.get(BluetoothSettings.PIN);
  }

  public boolean allows(Address peer) {
    return allowed.isEmpty() || allowed.contains(peer);
  }

  public Optional<String> pin(Address peer) {
    return Optional.ofNullable(pins.get(peer)).or(() -> commonPin);
  }

  /** Sets or removes the PIN of one peer, or else the one for all other peers. */
  public void setPin(Optional<Address> peer, Optional<String> pin) {
    if (peer.isEmpty()) {
      commonPin = pin;
    } else if (pin.isEmpty()) {
      pins.remove(peer.get());
    } else {
      pins.put(peer.get(), pin.get());
    }
  }
}
