package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Radio;
import java.io.IOException;

/** Everything that commands act on, shared by all clients and the start-up script. */
record ControlContext(
    Radio radio,
    ValueFormat wording,
    DeviceDiscovery neighbours,
    CallTable switchboard,
    OfferedServices offers,
    SetCommand tuning,
    Runnable shutdown) {
  static final String GREETING = "READY. (wpkg, protocol 2.0)";

  static ControlContext of(Radio radio, LoggedInClients audience, int port, Runnable shutdown) {
    ValueFormat wording = new ValueFormat();
    DeviceDiscovery neighbours = new DeviceDiscovery(radio, wording);
    CallTable switchboard = new CallTable(radio, wording, neighbours, audience);
    return new ControlContext(
        radio,
        wording,
        neighbours,
        switchboard,
        new OfferedServices(radio, wording, switchboard),
        new SetCommand(port),
        shutdown);
  }

  /** Does what a line says. A failure becomes an ERROR line. */
  void obey(String line, CommandSource console) {
    try {
      Order.parse(line).run(this, console);
    } catch (IOException e) {
      console.say(wording.error(e));
    }
  }
}
