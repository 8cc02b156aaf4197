package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.service.LinkServices;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;

/** Everything that commands act on, shared by all clients and the start-up script. */
record ControlContext(
    Radio radio,
    LoggedInClients audience,
    ValueFormat wording,
    DeviceDiscovery neighbours,
    CallTable switchboard,
    LinkServices services,
    OfferedServices offers,
    SetCommand tuning,
    TuningCommands controller,
    SavedSettings saved,
    Runnable shutdown) {
  static final String GREETING = "READY. (wpkg, protocol 2.0)";

  /** {@code scripts} is the folder of SAVE and LOAD. */
  static ControlContext of(
      Radio radio, LoggedInClients audience, int port, Optional<Path> scripts, Runnable shutdown) {
    ValueFormat wording = new ValueFormat();
    DeviceDiscovery neighbours = new DeviceDiscovery(radio, wording);
    TuningCommands controller = new TuningCommands(radio);
    CallTable switchboard = new CallTable(radio, wording, neighbours, audience, controller);
    LinkServices services = new LinkServices(radio, switchboard::ring);
    return new ControlContext(
        radio,
        audience,
        wording,
        neighbours,
        switchboard,
        services,
        new OfferedServices(radio, wording, switchboard, services, controller),
        new SetCommand(port),
        controller,
        new SavedSettings(scripts),
        shutdown);
  }

  /** Does what a line says. A failure becomes an ERROR line. */
  void obey(String line, CommandSource console) {
    try {
      Order order = Order.parse(line);
      if (!line.matches("(?is)\\s*(PING|PONG|INFO|QUIT|#.*)?\\s*")) {
        audience.requireTurn(console);
      }
      order.run(this, console);
    } catch (IOException e) {
      console.say(wording.error(e));
    }
  }
}
