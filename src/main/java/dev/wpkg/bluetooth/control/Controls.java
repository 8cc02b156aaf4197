package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Radio;
import java.io.IOException;

/** Everything that commands act on, shared by all clients and the start-up script. */
record Controls(
    Radio radio,
    Wording wording,
    Neighbours neighbours,
    Switchboard switchboard,
    Offers offers,
    Tuning tuning,
    Runnable shutdown) {
  static final String GREETING = "READY. (wpkg, protocol 2.0)";

  static Controls of(Radio radio, Audience audience, int port, Runnable shutdown) {
    Wording wording = new Wording();
    Neighbours neighbours = new Neighbours(radio, wording);
    Switchboard switchboard = new Switchboard(radio, wording, neighbours, audience);
    return new Controls(
        radio,
        wording,
        neighbours,
        switchboard,
        new Offers(radio, wording, switchboard),
        new Tuning(port),
        shutdown);
  }

  /** Does what a line says. A failure becomes an ERROR line. */
  void obey(String line, Console console) {
    try {
      Order.parse(line).run(this, console);
    } catch (IOException e) {
      console.say(wording.error(e));
    }
  }
}
