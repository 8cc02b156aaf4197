package dev.wpkg.bluetooth.bluez;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.os.Failures;
import java.io.Closeable;
import java.io.IOException;
import java.util.Comparator;
import java.util.Deque;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.function.Consumer;
import org.freedesktop.dbus.DBusPath;
import org.freedesktop.dbus.interfaces.ObjectManager;
import org.freedesktop.dbus.interfaces.Properties.PropertiesChanged;
import org.freedesktop.dbus.types.UInt32;
import org.freedesktop.dbus.types.Variant;
import org.slf4j.LoggerFactory;

/** One adapter under one run of bluetoothd. Closing it undoes the changes made through it. */
public final class Adapter implements Closeable {
  private static final String ROOT = "/org/bluez";

  private final Bus bus;
  private final String path;
  private final Hci hci;
  private final Map<String, Object> original;
  private final Deque<String> changed = new ConcurrentLinkedDeque<>();
  private volatile boolean madeConnectable;

  private Adapter(Bus bus, String path) throws IOException {
    this.bus = bus;
    this.path = path;
    original = new ConcurrentHashMap<>(bus.properties(path, BluezApi.ADAPTER));
    // bluetoothd stores its settings, so these may be wpkg's own, from before a crash or a replug.
    original.put("Discoverable", false);
    hci =
        new Hci(
            Integer.parseInt(path.replaceFirst(".*hci", "")),
            Address.parse(String.valueOf(original.get("Address"))));
  }

  /** Finds the wanted adapter, or else the first. {@code lost} hears why it is no longer usable. */
  public static Adapter find(Optional<String> wanted, Consumer<String> lost) throws IOException {
    Bus bus = systemBus(lost);
    try {
      if (!bus.findService()) {
        throw new IOException(
            "bluetoothd is not running. Install bluez and run: systemctl start bluetooth");
      }
      Set<String> held = ConcurrentHashMap.newKeySet();
      bus.on(
          ObjectManager.InterfacesRemoved.class,
          removed -> {
            if (held.contains(removed.getSignalSource().getPath())
                && removed.getInterfaces().contains(BluezApi.ADAPTER)) {
              lost.accept("the adapter was unplugged");
            }
          });
      bus.on(
          PropertiesChanged.class,
          change -> {
            if (held.contains(change.getPath()) && turnedFalse(change, "Powered")) {
              lost.accept("the adapter was switched off");
            }
          });
      String path = choose(bus, wanted);
      held.add(path);
      return new Adapter(bus, path);
    } catch (IOException | RuntimeException e) {
      bus.close();
      throw e;
    }
  }

  public Hci hci() {
    return hci;
  }

  public void powerOn() throws IOException {
    try {
      bus.set(path, BluezApi.ADAPTER, "Powered", true);
    } catch (IOException e) {
      throw new IOException(
          "cannot switch on "
              + this
              + " ("
              + Failures.reason(e)
              + "). Try: rfkill unblock bluetooth",
          e);
    }
  }

  public String name() throws IOException {
    return String.valueOf(property("Alias"));
  }

  public void setName(String name) throws IOException {
    // An empty alias has bluetoothd follow the host's name again.
    if (List.of(name, original.getOrDefault("Name", ""))
        .contains(original.getOrDefault("Alias", ""))) {
      original.put("Alias", "");
    }
    change("Alias", name);
  }

  public boolean discoverable() throws IOException {
    return property("Discoverable").equals(true);
  }

  public void setDiscoverable(boolean discoverable) throws IOException {
    if (discoverable) {
      change("DiscoverableTimeout", new UInt32(0));
    }
    change("Discoverable", discoverable);
    if (!discoverable) {
      stayConnectable();
    }
  }

  public int deviceClass() throws IOException {
    return ((Number) property("Class")).intValue();
  }

  /** Becomes the machine's pairing agent until this adapter is closed. */
  public void answerPairing(Access access) throws IOException {
    PairingAgent agent = new PairingAgent(access, this::isBonded);
    DBusPath at = new DBusPath(agent.getObjectPath());
    watchBonds(new BondWatch(this, access));
    bus.export(agent);
    bus.tell(ROOT, BluezApi.Agents.class, agents -> agents.RegisterAgent(at, "NoInputNoOutput"));
    bus.tell(ROOT, BluezApi.Agents.class, agents -> agents.RequestDefaultAgent(at));
    change("Pairable", true);
  }

  /** Forgets a device and its link key. */
  public void forget(Address peer) throws IOException {
    bus.tell(
        path, BluezApi.Devices.class, devices -> devices.RemoveDevice(new DBusPath(device(peer))));
  }

  /** Tells whether bluetoothd keeps a link key for the peer. */
  @Internal
  public boolean isBonded(Address peer) {
    return isBonded(device(peer));
  }

  /**
   * Takes PAN calls in a role, and puts their interfaces in a bridge, until the result is closed.
   */
  @Internal
  public Closeable serveNetwork(String role, String bridge) throws IOException {
    bus.tell(path, NetworkApi.Server.class, server -> server.Register(role, bridge));
    return () -> bus.tell(path, NetworkApi.Server.class, server -> server.Unregister(role));
  }

  /** Has bluetoothd call a peer's PAN service. */
  @Internal
  public void joinNetwork(Address peer, String role, Uuid service) throws IOException {
    try {
      bus.tell(device(peer), NetworkApi.Client.class, network -> network.Connect(role));
    } catch (IOException unknownService) {
      // Only this call looks for a service that the peer has gained since they paired.
      bus.tell(
          device(peer), NetworkApi.Peer.class, remote -> remote.ConnectProfile(service.full()));
    }
  }

  /** Ends a call of {@link #joinNetwork}. bluetoothd never answers DisconnectProfile for one. */
  @Internal
  public void leaveNetwork(Address peer) throws IOException {
    bus.tell(device(peer), NetworkApi.Client.class, NetworkApi.Client::Disconnect);
  }

  /** Ends the radio link to a peer, with all its channels. */
  @Internal
  public void disconnect(Address peer) throws IOException {
    bus.tell(device(peer), NetworkApi.Peer.class, NetworkApi.Peer::Disconnect);
  }

  /** Publishes a service record for an RFCOMM channel, until the result is closed. */
  public Closeable publish(Uuid service, int channel, String description) throws IOException {
    // The name goes in as hex, so that no text of a client can become markup.
    String record =
        """
        <record>
        <attribute id="0x0001"><sequence><uuid value="%s"/></sequence></attribute>
        <attribute id="0x0004"><sequence><sequence><uuid value="0x0100"/></sequence>
        <sequence><uuid value="0x0003"/><uint8 value="%d"/></sequence>%s</sequence></attribute>
        <attribute id="0x0005"><sequence><uuid value="0x1002"/></sequence></attribute>
        <attribute id="0x0100"><text encoding="hex" value="%s"/></attribute>
        </record>
        """
            .formatted(
                service.digits().length() == 32 ? service.full() : "0x" + service.digits(),
                channel,
                service.equals(Uuid.OBJECT_PUSH) || service.equals(Uuid.FILE_TRANSFER)
                    ? "<sequence><uuid value=\"0x0008\"/></sequence>"
                    : "",
                HexFormat.of().formatHex(description.getBytes(UTF_8)));
    // Under a UUID that it does not know, bluetoothd publishes the record and listens on nothing.
    String own = UUID.randomUUID().toString();
    DBusPath profile = new DBusPath("/dev/wpkg/record/" + own.replace("-", ""));
    Map<String, Variant<?>> options =
        Map.of("Role", new Variant<>("server"), "ServiceRecord", new Variant<>(record));
    bus.tell(
        ROOT, BluezApi.Profiles.class, profiles -> profiles.RegisterProfile(profile, own, options));
    return () ->
        bus.tell(ROOT, BluezApi.Profiles.class, profiles -> profiles.UnregisterProfile(profile));
  }

  @Override
  public void close() {
    if (madeConnectable) {
      Closing.quietly(() -> hci.setConnectable(false));
    }
    for (String name : changed) {
      Closing.quietly(
          () -> bus.set(path, BluezApi.ADAPTER, name, requireNonNull(original.get(name))));
    }
    bus.close();
  }

  @Override
  public String toString() {
    return "hci" + hci.index() + " (" + hci.address() + ")";
  }

  /** When bluetoothd hides an adapter, it also has it ignore the calls of unbonded devices. */
  private void stayConnectable() {
    try {
      if (original.containsKey("Connectable")) {
        change("Connectable", true);
      } else {
        hci.setConnectable(true);
        madeConnectable = true;
      }
    } catch (IOException e) {
      LoggerFactory.getLogger(Adapter.class)
          .warn(
              "while {} is hidden, only bonded devices can call it: {}", this, Failures.reason(e));
    }
  }

  private void watchBonds(BondWatch watch) throws IOException {
    bus.on(
        PropertiesChanged.class,
        change ->
            peerAt(change.getPath())
                .ifPresent(peer -> watch.changed(peer, Bus.plain(change.getPropertiesChanged()))));
    bus.on(
        ObjectManager.InterfacesAdded.class,
        added ->
            peerAt(added.getSignalSource().getPath())
                .ifPresent(
                    peer ->
                        watch.changed(
                            peer,
                            Bus.plain(
                                added.getInterfaces().getOrDefault(BluezApi.DEVICE, Map.of())))));
    bus.on(
        ObjectManager.InterfacesRemoved.class,
        removed -> {
          if (removed.getInterfaces().contains(BluezApi.DEVICE)) {
            peerAt(removed.getSignalSource().getPath()).ifPresent(watch::removed);
          }
        });
  }

  private boolean isBonded(String device) {
    try {
      Map<String, Object> properties = bus.properties(device, BluezApi.DEVICE);
      // Before 5.65, BlueZ does not tell a bond from a pairing.
      return Boolean.TRUE.equals(properties.getOrDefault("Bonded", properties.get("Paired")));
    } catch (IOException unknownDevice) {
      return false;
    }
  }

  private Optional<Address> peerAt(String object) {
    String start = path + "/dev_";
    return object.startsWith(start)
        ? Address.find(object.substring(start.length()))
        : Optional.empty();
  }

  private Object property(String name) throws IOException {
    return requireNonNull(bus.properties(path, BluezApi.ADAPTER).get(name));
  }

  private void change(String name, Object value) throws IOException {
    bus.set(path, BluezApi.ADAPTER, name, value);
    if (!changed.contains(name)) {
      changed.push(name);
    }
  }

  private String device(Address peer) {
    return path + "/dev_" + peer.toString().replace(':', '_');
  }

  private static boolean turnedFalse(PropertiesChanged change, String name) {
    return Boolean.FALSE.equals(Bus.plain(change.getPropertiesChanged()).get(name));
  }

  private static Bus systemBus(Consumer<String> lost) throws IOException {
    String address =
        System.getenv()
            .getOrDefault("DBUS_SYSTEM_BUS_ADDRESS", "unix:path=/var/run/dbus/system_bus_socket");
    try {
      return Bus.connect(address, "org.bluez", () -> lost.accept("bluetoothd stopped"));
    } catch (IOException e) {
      throw new IOException(
          "cannot reach the system bus ("
              + Failures.reason(e)
              + "). Install and start dbus; in a container, mount /run/dbus.",
          e);
    }
  }

  private static String choose(Bus bus, Optional<String> wanted) throws IOException {
    Map<String, String> adapters =
        new TreeMap<>(
            Comparator.comparing(String::length).thenComparing(Comparator.naturalOrder()));
    bus.ask("/", ObjectManager.class, ObjectManager::GetManagedObjects)
        .forEach(
            (path, interfaces) -> {
              Map<String, Variant<?>> adapter = interfaces.get(BluezApi.ADAPTER);
              if (adapter != null) {
                adapters.put(
                    path.getPath().replaceFirst(".*/", ""),
                    String.valueOf(Bus.plain(adapter).get("Address")));
              }
            });
    for (Map.Entry<String, String> adapter : adapters.entrySet()) {
      if (wanted.isEmpty()
          || List.of(adapter.getKey(), adapter.getValue()).contains(wanted.get())) {
        return ROOT + "/" + adapter.getKey();
      }
    }
    throw new IOException(
        adapters.isEmpty()
            ? "bluetoothd lists no adapter. See dmesg for missing firmware."
            : "bluetooth.adapter is "
                + wanted.orElse("")
                + ", but the adapters are "
                + adapters
                + ".");
  }
}
