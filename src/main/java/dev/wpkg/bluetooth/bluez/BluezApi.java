package dev.wpkg.bluetooth.bluez;

import java.util.Map;
import org.freedesktop.dbus.DBusPath;
import org.freedesktop.dbus.annotations.DBusInterfaceName;
import org.freedesktop.dbus.interfaces.DBusInterface;
import org.freedesktop.dbus.types.UInt32;
import org.freedesktop.dbus.types.Variant;

/** The methods of bluetoothd that wpkg uses. They are public for the D-Bus library alone. */
public final class BluezApi {
  static final String ADAPTER = "org.bluez.Adapter1";
  static final String DEVICE = "org.bluez.Device1";

  private BluezApi() {}

  @DBusInterfaceName(ADAPTER)
  public interface Devices extends DBusInterface {
    void RemoveDevice(DBusPath device);
  }

  @DBusInterfaceName("org.bluez.AgentManager1")
  public interface Agents extends DBusInterface {
    void RegisterAgent(DBusPath agent, String capability);

    void RequestDefaultAgent(DBusPath agent);
  }

  @DBusInterfaceName("org.bluez.ProfileManager1")
  public interface Profiles extends DBusInterface {
    void RegisterProfile(DBusPath profile, String uuid, Map<String, Variant<?>> options);

    void UnregisterProfile(DBusPath profile);
  }

  /** What bluetoothd asks of an agent with no screen or keys. An exception is a refusal. */
  @DBusInterfaceName("org.bluez.Agent1")
  public interface Agent extends DBusInterface {
    String RequestPinCode(DBusPath device);

    void RequestConfirmation(DBusPath device, UInt32 passkey);

    void RequestAuthorization(DBusPath device);

    void AuthorizeService(DBusPath device, String uuid);

    void Cancel();

    void Release();
  }
}
