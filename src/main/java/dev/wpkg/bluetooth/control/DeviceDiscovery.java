package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.kernel.Hci.Sighting;
import dev.wpkg.bluetooth.sdp.Element;
import dev.wpkg.bluetooth.sdp.SdpClient;
import dev.wpkg.bluetooth.sdp.Uuid;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;

/** Finds the devices in range, their names and their services. */
final class DeviceDiscovery {
  /** The length of the inquiry that resolves a friendly name: about 10 s. */
  private static final int RESOLVING = 8;

  private static final int MOST_NAMES = 1024;

  private final Radio radio;
  private final ValueFormat wording;
  private final Map<Address, String> names = new ConcurrentHashMap<>();
  private volatile int accessCode = Hci.GENERAL_INQUIRY;

  DeviceDiscovery(Radio radio, ValueFormat wording) {
    this.radio = radio;
    this.wording = wording;
  }

  int accessCode() {
    return accessCode;
  }

  void setAccessCode(int accessCode) {
    this.accessCode = accessCode;
  }

  void inquire(int length, Optional<Integer> code, boolean askNames, CommandSource console)
      throws IOException {
    // 255 is the protocol's own mark for a signal strength that is not known.
    Consumer<Sighting> partial =
        found ->
            console.say("INQUIRY_PARTIAL " + describe(found) + " " + found.signal().orElse(255));
    List<Sighting> all =
        radio.inTurn(adapter -> adapter.hci().inquire(code.orElse(accessCode), length, partial));
    console.say("INQUIRY " + all.size());
    all.forEach(found -> console.say("INQUIRY " + describe(found)));
    if (askNames) {
      all.forEach(found -> name(found.address().toString(), console));
    }
  }

  void name(String peer, CommandSource console) {
    try {
      Address address = resolve(peer, Fault.INVALID_ADDRESS);
      console.say(
          "NAME " + ValueFormat.address(address) + " " + ValueFormat.quoted(askName(address)));
    } catch (IOException e) {
      console.say("NAME ERROR " + label(peer) + wording.error(e).substring("ERROR".length()));
    }
  }

  void services(String peer, Uuid service, CommandSource console) {
    try {
      Address address = resolve(peer, Fault.INVALID_ADDRESS);
      List<Element> records;
      try (SdpClient sdp =
          new SdpClient(radio.inTurn(adapter -> SdpClient.connect(adapter.hci(), address)))) {
        records = sdp.query(service, SdpClient.PROTOCOLS, SdpClient.SERVICE_NAME).members();
      }
      String start = "SDP " + ValueFormat.address(address) + " ";
      console.say(start + records.size());
      records.forEach(record -> console.say(start + wording.entry(record)));
    } catch (IOException e) {
      console.say("SDP " + label(peer) + " 0 " + wording.error(e));
    }
  }

  /** Takes an address as it is, and looks for a friendly name among the devices in range. */
  Address resolve(String peer, Fault unknown) throws IOException {
    Optional<Address> literal = Address.find(peer);
    if (literal.isPresent()) {
      return literal.get();
    }
    for (Sighting found :
        radio.inTurn(adapter -> adapter.hci().inquire(accessCode, RESOLVING, each -> {}))) {
      try {
        if (peer.equalsIgnoreCase(
            found.name().isPresent() ? found.name().get() : askName(found.address()))) {
          return found.address();
        }
      } catch (RadioException silent) {
        names.remove(found.address());
      }
    }
    throw unknown.because(peer);
  }

  private String askName(Address peer) throws IOException {
    String name = radio.inTurn(adapter -> adapter.hci().nameOf(peer));
    if (names.size() >= MOST_NAMES) {
      names.clear();
    }
    names.put(peer, name);
    return name;
  }

  private String describe(Sighting found) {
    String name = found.name().orElse(names.getOrDefault(found.address(), ""));
    return "%s %06x %s"
        .formatted(
            ValueFormat.address(found.address()), found.deviceClass(), ValueFormat.quoted(name));
  }

  private static String label(String peer) {
    return Address.find(peer).map(ValueFormat::address).orElse(ValueFormat.quoted(peer));
  }
}
