package dev.wpkg.bluetooth.bluez;

import dev.wpkg.bluetooth.Closing;
import dev.wpkg.os.Failures;
import java.io.Closeable;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;
import org.freedesktop.dbus.connections.IDisconnectCallback;
import org.freedesktop.dbus.connections.impl.DBusConnection;
import org.freedesktop.dbus.connections.impl.DBusConnectionBuilder;
import org.freedesktop.dbus.exceptions.DBusException;
import org.freedesktop.dbus.exceptions.DBusExecutionException;
import org.freedesktop.dbus.interfaces.DBus;
import org.freedesktop.dbus.interfaces.DBusInterface;
import org.freedesktop.dbus.interfaces.DBusSigHandler;
import org.freedesktop.dbus.interfaces.Properties;
import org.freedesktop.dbus.messages.DBusSignal;
import org.freedesktop.dbus.messages.MethodCall;
import org.freedesktop.dbus.types.Variant;

/** A D-Bus connection to one service, whose failures are {@link IOException}s. */
public final class Bus implements Closeable {
  static {
    // Connecting to a phone can take longer than the library's 20 s.
    MethodCall.setDefaultTimeout(60_000);
  }

  private final DBusConnection connection;
  private final String service;
  private volatile String owner = "";

  private Bus(DBusConnection connection, String service) {
    this.connection = connection;
    this.service = service;
  }

  /** Connects. {@code gone} runs when the service leaves the bus or the bus itself ends. */
  public static Bus connect(String address, String service, Runnable gone) throws IOException {
    IDisconnectCallback callback =
        new IDisconnectCallback() {
          @Override
          public void disconnectOnError(IOException cause) {
            gone.run();
          }
        };
    Bus bus;
    try {
      DBusConnectionBuilder builder = DBusConnectionBuilder.forAddress(address);
      builder
          .withShared(false)
          .withDisconnectCallback(callback)
          .receivingThreadConfig()
          .withMethodCallThreadCount(1);
      bus = new Bus(builder.build(), service);
    } catch (DBusException | DBusExecutionException e) {
      throw new IOException(Failures.reason(e), e);
    }
    try {
      bus.connection.addSigHandler(
          DBus.NameOwnerChanged.class,
          change -> {
            if (change.name.equals(service)
                && !change.oldOwner.isEmpty()
                && "org.freedesktop.DBus".equals(change.getSource())) {
              gone.run();
            }
          });
      return bus;
    } catch (DBusException | DBusExecutionException e) {
      bus.close();
      throw new IOException(Failures.reason(e), e);
    }
  }

  /** Tells whether the service is on the bus, without having it started. Ask before other calls. */
  public boolean findService() {
    try {
      owner =
          connection
              .getRemoteObject("org.freedesktop.DBus", "/org/freedesktop/DBus", DBus.class)
              .GetNameOwner(service);
      return true;
    } catch (DBusException | DBusExecutionException absent) {
      return false;
    }
  }

  public <I extends DBusInterface, T> T ask(String path, Class<I> type, Function<I, T> method)
      throws IOException {
    try {
      return method.apply(connection.getRemoteObject(service, path, type, false));
    } catch (DBusException | DBusExecutionException e) {
      throw new IOException(service + " says: " + Failures.reason(e), e);
    }
  }

  public <I extends DBusInterface> void tell(String path, Class<I> type, Consumer<I> method)
      throws IOException {
    ask(
        path,
        type,
        remote -> {
          method.accept(remote);
          return true;
        });
  }

  public Map<String, Object> properties(String path, String type) throws IOException {
    return plain(ask(path, Properties.class, remote -> remote.GetAll(type)));
  }

  public void set(String path, String type, String name, Object value) throws IOException {
    tell(path, Properties.class, remote -> remote.Set(type, name, value));
  }

  /** Unwraps the values of a dictionary. */
  public static Map<String, Object> plain(Map<String, Variant<?>> variants) {
    Map<String, Object> values = new HashMap<>();
    variants.forEach((name, variant) -> values.put(name, variant.getValue()));
    return values;
  }

  /** Hears the service's signals, in order. Any user can send one, so the sender is checked. */
  public <S extends DBusSignal> void on(Class<S> type, DBusSigHandler<S> handler)
      throws IOException {
    try {
      connection.addSigHandler(
          type,
          signal -> {
            if (owner.equals(signal.getSource())) {
              handler.handle(signal);
            }
          });
    } catch (DBusException | DBusExecutionException e) {
      throw new IOException("cannot listen to " + service + ": " + Failures.reason(e), e);
    }
  }

  public void export(DBusInterface object) throws IOException {
    try {
      connection.exportObject(object);
    } catch (DBusException e) {
      throw new IOException(
          "cannot offer " + object.getObjectPath() + ": " + Failures.reason(e), e);
    }
  }

  @Override
  public void close() {
    Closing.quietly(connection);
  }
}
