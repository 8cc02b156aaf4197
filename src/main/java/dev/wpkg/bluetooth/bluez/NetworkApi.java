package dev.wpkg.bluetooth.bluez;

import dev.wpkg.api.Internal;
import org.freedesktop.dbus.annotations.DBusInterfaceName;
import org.freedesktop.dbus.interfaces.DBusInterface;

/** The methods of bluetoothd for PAN. They are public for the D-Bus library alone. */
@Internal
public final class NetworkApi {
  private NetworkApi() {}

  @DBusInterfaceName("org.bluez.NetworkServer1")
  public interface Server extends DBusInterface {
    void Register(String role, String bridge);

    void Unregister(String role);
  }

  @DBusInterfaceName("org.bluez.Network1")
  public interface Client extends DBusInterface {
    String Connect(String role);

    void Disconnect();
  }

  @DBusInterfaceName(BluezApi.DEVICE)
  public interface Peer extends DBusInterface {
    void ConnectProfile(String uuid);

    void Disconnect();
  }
}
