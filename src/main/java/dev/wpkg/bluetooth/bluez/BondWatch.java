package dev.wpkg.bluetooth.bluez;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.os.Failures;
import java.io.IOException;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Removes the bond of a device that may not pair, or whose time is up. Linux completes a first
 * pairing without asking an agent that has no screen, so the agent cannot prevent it.
 *
 * <p>Bonds from before the watch began, such as a keyboard's, stay. One that a call of our own has
 * made lasts until that link ends, since removing it would cut the call.
 */
final class BondWatch {
  private static final Logger LOG = LoggerFactory.getLogger(BondWatch.class);

  private final Adapter adapter;
  private final Access access;
  private final Set<Address> unwanted = ConcurrentHashMap.newKeySet();
  private final Map<Address, Object> expiring = new ConcurrentHashMap<>();

  BondWatch(Adapter adapter, Access access) {
    this.adapter = adapter;
    this.access = access;
  }

  /** Follows a change in a device's properties. */
  void changed(Address peer, Map<String, Object> changes) {
    boolean paired =
        Boolean.TRUE.equals(changes.get("Bonded")) || Boolean.TRUE.equals(changes.get("Paired"));
    if (paired && !access.allows(peer)) {
      if (unwanted.add(peer) && !adapter.hci().isCalling(peer)) {
        remove(peer);
      }
    } else if (paired && access.bondExpires(peer)) {
      Object bond = new Object();
      expiring.put(peer, bond);
      CompletableFuture.delayedExecutor(access.bondLifetime().toSeconds(), TimeUnit.SECONDS)
          .execute(() -> expire(peer, bond));
    } else if (Boolean.FALSE.equals(changes.get("Connected")) && unwanted.contains(peer)) {
      remove(peer);
    }
  }

  /** Hears that bluetoothd has forgotten a device. */
  void removed(Address peer) {
    unwanted.remove(peer);
    expiring.remove(peer);
  }

  private void expire(Address peer, Object bond) {
    if (expiring.remove(peer, bond) && !access.isGuarded(peer)) {
      unwanted.add(peer);
      try {
        adapter.hci().baseband(peer);
      } catch (IOException notConnected) {
        remove(peer);
      }
    }
  }

  private void remove(Address peer) {
    try {
      adapter.forget(peer);
      LOG.info(
          "removed the pairing of {}: {}",
          peer,
          access.allows(peer) ? "it has expired" : "it is not in bluetooth.allow");
    } catch (IOException e) {
      LOG.debug("cannot remove the pairing of {}: {}", peer, Failures.reason(e));
    }
  }
}
