package dev.wpkg.bluetooth.obexd;

import java.util.Map;
import org.freedesktop.dbus.DBusPath;
import org.freedesktop.dbus.Tuple;
import org.freedesktop.dbus.annotations.DBusInterfaceName;
import org.freedesktop.dbus.annotations.Position;
import org.freedesktop.dbus.interfaces.DBusInterface;
import org.freedesktop.dbus.types.Variant;

/** The methods of obexd that wpkg uses. They are public for the D-Bus library alone. */
public final class ObexdApi {
  static final String ROOT = "/org/bluez/obex";
  static final String TRANSFER = "org.bluez.obex.Transfer1";
  static final String SESSION = "org.bluez.obex.Session1";

  private ObexdApi() {}

  @DBusInterfaceName("org.bluez.obex.AgentManager1")
  public interface Agents extends DBusInterface {
    void RegisterAgent(DBusPath agent);
  }

  /** Returns where a pushed object goes. An exception is a refusal. */
  @DBusInterfaceName("org.bluez.obex.Agent1")
  public interface Agent extends DBusInterface {
    String AuthorizePush(DBusPath transfer);

    void Cancel();

    void Release();
  }

  @DBusInterfaceName("org.bluez.obex.Client1")
  public interface Client extends DBusInterface {
    DBusPath CreateSession(String destination, Map<String, Variant<?>> options);

    void RemoveSession(DBusPath session);
  }

  @DBusInterfaceName("org.bluez.obex.ObjectPush1")
  public interface ObjectPush extends DBusInterface {
    Pair<DBusPath, Map<String, Variant<?>>> SendFile(String file);
  }

  @DBusInterfaceName(TRANSFER)
  public interface Transfer extends DBusInterface {
    void Cancel();
  }

  /** Two results of one method. */
  public static final class Pair<A, B> extends Tuple {
    @Position(0)
    public final A first;

    @Position(1)
    public final B second;

    public Pair(A first, B second) {
      this.first = first;
      this.second = second;
    }
  }
}
