package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.LineSettings;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.kernel.Pty;
import dev.wpkg.bluetooth.kernel.Tty;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.obex.ObexSettings;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** The console on a real pty. The test plays the daemon; BluetoothServicesVmIT has the real one. */
@Timeout(120)
class SerialConsoleTest {
  private static final Duration GUARD = Duration.ofMillis(100);

  @TempDir Path folder;

  private final ByteArrayOutputStream screen = new ByteArrayOutputStream();

  @Test
  void aCallCarriesDataUntilTheEscapeAndAgainAfterSelect() throws Exception {
    Home home = Home.at(folder);
    try (ServerSocket daemon = new ServerSocket(0, 1, InetAddress.getLoopbackAddress());
        ServerSocket data = new ServerSocket(0, 1, InetAddress.getLoopbackAddress());
        Pty terminal = new Pty();
        Tty tty = Tty.open(terminal.slave(), new LineSettings(9600, "8N1", "none"))) {
      Files.createDirectories(home.state().resolve("bluetooth"));
      Files.writeString(ControlServer.portFile(home, 0), Integer.toString(daemon.getLocalPort()));
      FutureTask<SerialConsole.Outcome> console =
          new FutureTask<>(
              () -> {
                try (ControlClient control =
                        ControlClient.open(
                            home,
                            Settings.of(ObexSettings.ALL, "bluetooth.control-password=buffy"));
                    Link serial = tty.attach()) {
                  return new SerialConsole(serial, control, GUARD).run();
                }
              });
      Threads.start("console", console);
      Link keys = terminal.link();
      Threads.start("screen", () -> Closing.quietly(() -> watch(keys)));
      try (Link control = Link.over(daemon.accept())) {
        write(control, "READY.\r\nPONG\r\n");
        write(keys, "CALL willow 1 RFCOMM\r");
        expect(control, "buffy\r\nPING\r\nCALL willow 1 RFCOMM\r\n");
        write(control, "CALL 4\r\nCONNECT 4 RFCOMM " + data.getLocalPort() + "\r\n");
        try (Link peer = Link.over(data.accept())) {
          write(peer, "hi");
          shows(data.getLocalPort() + "\r\nhi");
          write(keys, "QUIT\r+++");
          expect(peer, "QUIT\r+++");

          Threads.sleep(GUARD.multipliedBy(2));
          write(keys, "+++");
          shows("hi" + ControlContext.GREETING + "\r\n");
          write(peer, "held");
          write(keys, "SELECT 5\r");
          shows("2.0)\r\nERROR 907 NOT_CONNECTED\r\n");
          write(keys, "SELECT 4\r\nmore");
          expect(peer, "more");
          write(control, "NO CARRIER 4 ERROR 000\r\n");
          write(peer, "last");
        }
        shows("NOT_CONNECTED\r\nheldlastNO CARRIER 4 ERROR 000\r\n");
        write(keys, "quit\r");
        assertThat(console.get()).isEqualTo(SerialConsole.Outcome.QUIT);
      }
    }
  }

  private void watch(Link terminal) throws IOException {
    for (int next = terminal.in().read(); next >= 0; next = terminal.in().read()) {
      screen.write(next);
    }
  }

  private void shows(String text) {
    await().untilAsserted(() -> assertThat(screen.toString(UTF_8)).endsWith(text));
  }

  private static void write(Link link, String text) throws IOException {
    link.out().write(text.getBytes(UTF_8));
  }

  private static void expect(Link link, String text) throws IOException {
    assertThat(link.in().readNBytes(text.length())).asString(UTF_8).isEqualTo(text);
  }
}
