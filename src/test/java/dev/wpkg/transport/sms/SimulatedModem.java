package dev.wpkg.transport.sms;

import static org.awaitility.Awaitility.await;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** The script {@code simulated-modem}: an AT modem on a pseudo-terminal, with a SIM that lasts. */
final class SimulatedModem implements AutoCloseable {
  private static final Path SCRIPT =
      Wpkg.CHECKOUT.resolve("src/test/resources/sms/simulated-modem");

  private final Path folder;
  private Process process;

  /** A message as python3-gammu decodes it. */
  record Sent(String to, int parts, boolean unicode, String text) {}

  SimulatedModem(Path folder) throws IOException {
    this.folder = Files.createDirectories(folder);
  }

  Path tty() {
    return folder.resolve("tty");
  }

  /** Returns one of the files that steer it. */
  Path control(String name) {
    return folder.resolve(name);
  }

  void plugIn() throws IOException {
    process =
        Shell.builder(SCRIPT, "serve", folder)
            .redirectError(ProcessBuilder.Redirect.INHERIT)
            .start();
    await().atMost(Daemon.PATIENCE).until(() -> Files.exists(tty()));
  }

  void unplug() throws IOException {
    // Another terminal may get its number.
    Files.deleteIfExists(tty());
    process.destroyForcibly().onExit().join();
  }

  void receive(String from, String text) {
    Shell.run(SCRIPT, "receive", folder, from, text).ok();
  }

  void receivePart(String from, String text, int part) {
    Shell.run(SCRIPT, "receive", folder, from, text, part).ok();
  }

  int stored() throws IOException {
    return Folders.list(folder.resolve("sim")).size();
  }

  List<Sent> sent() {
    return Shell.run(SCRIPT, "sent", folder).ok().json().list("messages", Json.class).stream()
        .map(
            json ->
                new Sent(
                    json.text("to"),
                    (int) json.number("parts"),
                    json.text("coding").startsWith("Unicode"),
                    json.text("text")))
        .toList();
  }

  @Override
  public void close() throws IOException {
    if (process != null) {
      unplug();
    }
  }
}
