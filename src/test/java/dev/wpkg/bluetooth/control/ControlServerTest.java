package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.net.ConnectException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Optional;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The control protocol as far as it needs no radio; BluetoothVmIT has the rest. */
class ControlServerTest {
  private ControlServer server;
  private int port;

  @BeforeEach
  void start() throws IOException {
    server = new ControlServer(Radio.calling(Settings.of(BluetoothSettings.ALL)), Optional.empty());
    port = server.listen(0, "Secret");
  }

  @AfterEach
  void stop() {
    server.close();
  }

  @Test
  void greetsAndAnswersInAnyLetterCaseAndLineEnding() throws IOException {
    assertThat(talk("Secret\r\nping\n\r\n# a comment\r\nPONG\r\n  Info \r\nQUIT\r\nPING\r\n"))
        .isEqualTo("READY. (wpkg, protocol 2.0)\r\nPONG\r\nREADY. (wpkg, protocol 2.0)\r\n");
  }

  @Test
  void aWrongPasswordEndsTheSessionBeforeAnyCommand() throws IOException {
    assertThat(talk("secret\r\nSecret\r\nPING\r\n").lines())
        .hasSize(2)
        .last()
        .asString()
        .startsWith("ERROR 9f2 NOT_AUTHORIZED");
  }

  @Test
  void anEndlessLineIsRefused() throws IOException {
    assertThat(talk("Secret\r\n" + "x".repeat(2000)))
        .contains("ERROR 9f0 SYNTAX_ERROR a line may have 1024 bytes");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      FROB | ERROR 9f0 SYNTAX_ERROR expected a command
      INQUIRY 49 | ERROR 9f0 SYNTAX_ERROR expected a timeout from 1 to 48
      CALL 00:11:22:33:44:55 31 RFCOMM | ERROR 9f0 SYNTAX_ERROR expected a channel
      CALL 00:11:22:33:44:55 4096 L2CAP | ERROR 9f0 SYNTAX_ERROR expected a PSM
      SET BLUETOOTH NAME "open | ERROR 9f0 SYNTAX_ERROR expected a closing quote
      PING PING | ERROR 9f0 SYNTAX_ERROR expected fewer words
      CALL 00:11:22:33:44:55 2 FORK "/bin/login -f" | NO CARRIER 0 ERROR 9f1 NOT_SUPPORTED FORK
      CALL 00:11:22:33:44:55 LAN PPP buffy willow | NO CARRIER 0 ERROR 9f1 NOT_SUPPORTED PPP
      CALL 00:11:22:33:44:55 PAN-NAP PAN-NAP | NO CARRIER 0 ERROR 9f1 NOT_SUPPORTED PAN
      SET BLUETOOTH LISTEN 1 /bin/login 200 | ERROR 9f1 NOT_SUPPORTED
      SET BLUETOOTH PAIREXPIRE 600 | ERROR 9f1 NOT_SUPPORTED
      SET BLUETOOTH PAGEMODE 0 | ERROR 9f1 NOT_SUPPORTED
      SET PPP AUTH buffy willow | ERROR 9f1 NOT_SUPPORTED
      SET 0 PARK 100 | ERROR 9f1 NOT_SUPPORTED
      SAVE | ERROR 9f1 NOT_SUPPORTED
      INQUIRY 4 NAME | ERROR 9f3 NO_RADIO
      SET | ERROR 9f3 NO_RADIO
      NAME 00:11:22:33:44:55 | NAME ERROR 00:11:22:33:44:55 9f3 NO_RADIO
      SDP 00:11:22:33:44:55 spp | SDP 00:11:22:33:44:55 0 ERROR 9f3 NO_RADIO
      SDP ADD SERIALPORT 10 "Serial port" | SDP 0 ERROR 9f3 NO_RADIO
      CLOSE 7 | ERROR 907 NOT_CONNECTED
      SDPSEARCH 7 LAN | SDPSEARCH 7 ERROR 907 NOT_CONNECTED
      """)
  void whatCannotBeDoneGetsAnError(String command, String error) throws IOException {
    String last =
        talk("Secret\r\n" + command + "\r\n")
            .lines()
            .reduce((first, second) -> second)
            .orElseThrow();

    assertThat(last).startsWith(error).matches(ControlClient::isError);
  }

  @Test
  void readableZeroLeavesOutTheNames() throws IOException {
    assertThat(talk("Secret\nSET BLUETOOTH READABLE 0\nCLOSE 1\nLIST\nSDP LIST\n").lines().skip(1))
        .containsExactly("ERROR 907", "LIST 0", "SDP 0");
  }

  @Test
  void shutdownEndsTheControlSocket() throws IOException {
    talk("Secret\r\nSHUTDOWN\r\n");

    await()
        .untilAsserted(
            () ->
                assertThatThrownBy(() -> talk("Secret\r\n")).isInstanceOf(ConnectException.class));
  }

  @Test
  void theOwnerOfALoopbackSocketIsKnown() throws IOException {
    assertThat(SocketOwners.ofListener(port)).contains(Host.uid());
    try (ServerSocket door = new ServerSocket(0, 1, InetAddress.getLoopbackAddress());
        Socket client = new Socket(door.getInetAddress(), door.getLocalPort());
        Socket accepted = door.accept()) {
      assertThat(SocketOwners.ofPeer(accepted)).contains(Host.uid());
      assertThat(SocketOwners.ofListener(client.getLocalPort())).isEmpty();
    }
  }

  private String talk(String input) throws IOException {
    try (Socket socket = new Socket(InetAddress.getLoopbackAddress(), port)) {
      socket.setSoTimeout(30_000);
      socket.getOutputStream().write(input.getBytes(UTF_8));
      socket.shutdownOutput();
      return new String(socket.getInputStream().readAllBytes(), UTF_8);
    }
  }
}
