package dev.wpkg.bluetooth.bluez;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.sdp.Uuid;
import java.util.Set;
import org.freedesktop.dbus.DBusPath;
import org.freedesktop.dbus.exceptions.DBusExecutionException;
import org.freedesktop.dbus.types.UInt32;

/**
 * Pairs without a screen, with anyone who is allowed. Pairing confers no trust on a package.
 *
 * <p>The threat: a stranger pairs and then connects as a keyboard or a network. So of the services
 * that ask for consent, only the object ones get it.
 */
final class PairingAgent implements BluezApi.Agent {
  private final Access access;

  PairingAgent(Access access) {
    this.access = access;
  }

  @Override
  public String getObjectPath() {
    return "/dev/wpkg/agent";
  }

  @Override
  public String RequestPinCode(DBusPath device) {
    return access
        .pin(allowed(device))
        .orElseThrow(() -> new DBusExecutionException("no PIN is set"));
  }

  @Override
  public void RequestConfirmation(DBusPath device, UInt32 passkey) {
    allowed(device);
  }

  @Override
  public void RequestAuthorization(DBusPath device) {
    allowed(device);
  }

  @Override
  public void AuthorizeService(DBusPath device, String uuid) {
    allowed(device);
    if (Uuid.find(uuid).filter(Set.of(Uuid.OBJECT_PUSH, Uuid.FILE_TRANSFER)::contains).isEmpty()) {
      throw new DBusExecutionException("only objects are accepted");
    }
  }

  @Override
  public void Cancel() {}

  @Override
  public void Release() {}

  private Address allowed(DBusPath device) {
    return Address.find(device.getPath().replaceFirst(".*/dev_", ""))
        .filter(access::allows)
        .orElseThrow(() -> new DBusExecutionException("not in bluetooth.allow"));
  }
}
