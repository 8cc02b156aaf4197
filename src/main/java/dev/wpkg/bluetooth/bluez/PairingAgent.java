package dev.wpkg.bluetooth.bluez;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.text.Printable;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import org.freedesktop.dbus.DBusPath;
import org.freedesktop.dbus.exceptions.DBusExecutionException;
import org.freedesktop.dbus.types.UInt32;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Pairs without a screen, with anyone who is allowed. Pairing confers no trust on a package.
 *
 * <p>The threats: a stranger pairs and then connects as a keyboard or a network; or claims the
 * address of a peer that is listed for a service, and pairs in its place. So only objects, and PAN
 * for those listed, get consent; and the bond of a listed peer is never replaced.
 */
final class PairingAgent implements BluezApi.Agent {
  private static final Logger LOG = LoggerFactory.getLogger(PairingAgent.class);
  private static final Uuid BNEP = new Uuid("000f");

  private final Access access;
  private final Predicate<String> bonded;

  /** {@code bonded} is asked with a device's object path. */
  PairingAgent(Access access, Predicate<String> bonded) {
    this.access = access;
    this.bonded = bonded;
  }

  @Override
  public String getObjectPath() {
    return "/dev/wpkg/agent";
  }

  @Override
  public String RequestPinCode(DBusPath device) {
    Address peer = mayPair(device);
    return access
        .pin(peer, bonded.test(device.getPath()))
        .orElseThrow(() -> refusal(peer, "it asks for a PIN, and bluetooth.pin is not set"));
  }

  @Override
  public void RequestConfirmation(DBusPath device, UInt32 passkey) {
    mayPair(device);
  }

  @Override
  public void RequestAuthorization(DBusPath device) {
    mayPair(device);
  }

  @Override
  public void AuthorizeService(DBusPath device, String uuid) {
    Address peer = allowed(device);
    Optional<Uuid> service = Uuid.find(uuid);
    if (service.equals(Optional.of(BNEP))) {
      if (!access.offersNetwork(peer)) {
        throw refusal(peer, "it is not in pan.allow");
      }
    } else if (service.filter(Set.of(Uuid.OBJECT_PUSH, Uuid.FILE_TRANSFER)::contains).isEmpty()) {
      throw refusal(peer, "the service " + Printable.line(uuid) + " is not offered");
    }
  }

  @Override
  public void Cancel() {}

  @Override
  public void Release() {}

  private Address mayPair(DBusPath device) {
    Address peer = allowed(device);
    if (access.isGuarded(peer) && bonded.test(device.getPath())) {
      throw refusal(
          peer,
          "it asks to pair again, and its bond opens a service. If it has lost its key, run: wpkg btcli SET BLUETOOTH PAIR "
              + peer);
    }
    return peer;
  }

  private Address allowed(DBusPath device) {
    Address peer =
        Address.find(device.getPath().replaceFirst(".*/dev_", ""))
            .orElseThrow(() -> new DBusExecutionException("not a device"));
    if (!access.allows(peer)) {
      throw refusal(peer, "it is not in bluetooth.allow");
    }
    return peer;
  }

  private static DBusExecutionException refusal(Address peer, String reason) {
    LOG.info("refused {}: {}", peer, reason);
    return new DBusExecutionException(reason);
  }
}
