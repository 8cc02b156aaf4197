package dev.wpkg.bluetooth.control;

/** Where commands come from and their replies go: a client, or the start-up script. */
interface CommandSource {
  void say(String line);

  void quit();
}
