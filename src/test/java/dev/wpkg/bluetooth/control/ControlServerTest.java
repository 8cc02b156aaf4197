package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.wpkg.bluetooth.Radio;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.obex.ObexSettings;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.ConnectException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The control protocol as far as it needs no radio; BluetoothVmIT has the rest. */
class ControlServerTest {
  @TempDir Path etc;

  private ControlServer server;
  private int port;

  @BeforeEach
  void start() throws IOException {
    server =
        new ControlServer(
            Radio.calling(Settings.of(ObexSettings.ALL, "bluetooth.fork-allow=/bin/cat")),
            Optional.of(etc.resolve("bluetooth.conf")));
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
      CALL 00:11:22:33:44:55 2 FORK "" | ERROR 9f0 SYNTAX_ERROR expected a command
      CALL 00:11:22:33:44:55 PAN-NAP PAN-NAP | ERROR 9f1 NOT_SUPPORTED calling as NAP or GN is not offered: BlueZ
      SET BLUETOOTH LISTEN 1 /bin/login 200 | ERROR 9f2 NOT_AUTHORIZED /bin/login is not in bluetooth.fork-allow
      SET BLUETOOTH PAGEMODE 1 | ERROR 9f1 NOT_SUPPORTED PAGEMODE 1 is not offered: Linux
      SET PPP AUTH buffy @/etc/shadow | ERROR 9f0 SYNTAX_ERROR expected a user and a password
      SET PPP IP 192.168.1.0/31 | ERROR 9f0 SYNTAX_ERROR expected a network
      SET 0 PARK 100 | ERROR 907 NOT_CONNECTED
      SAVE ../wpkg | ERROR 9f0 SYNTAX_ERROR expected a name
      LOAD absent | ERROR 9f4 FAILED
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

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      2 FORK "/bin/login -f" | /bin/login is not in bluetooth.fork-allow
      2 FORK /bin/cat | 00:11:22:33:44:55 is not in bluetooth.fork-peers
      LAN WINPPP buffy willow | 00:11:22:33:44:55 is not in lan.allow
      PAN-NAP PAN-PANU | 00:11:22:33:44:55 is not in pan.allow
      """)
  void aServiceCallsNoOneWhoIsNotListed(String call, String reason) throws IOException {
    try (Socket socket = connect()) {
      socket
          .getOutputStream()
          .write(("Secret\nCALL 00:11:22:33:44:55 " + call + "\n").getBytes(UTF_8));

      assertThat(lines(socket).skip(1).limit(2))
          .containsExactly("CALL 0", "NO CARRIER 0 ERROR 9f2 NOT_AUTHORIZED " + reason);
    }
  }

  @Test
  void aLockKeepsOtherClientsOutUntilItsHolderLeaves() throws IOException {
    try (Socket holder = connect()) {
      holder.getOutputStream().write("Secret\nLOCK\nECHO mine\n".getBytes(UTF_8));
      assertThat(lines(holder).skip(1).limit(1)).containsExactly("ECHO \"mine\"");

      assertThat(talk("Secret\nLIST\nUNLOCK\nPING\n").lines().skip(1))
          .containsExactly("ERROR 008", "ERROR 008", "PONG");
    }

    await().untilAsserted(() -> assertThat(talk("Secret\nLIST\n")).contains("LIST 0"));
  }

  @Test
  void loadRunsAScriptThatCannotLoadItself() throws IOException {
    Files.writeString(
        Files.createDirectory(etc.resolve("bluetooth")).resolve("mine.conf"),
        "\ufeffPING\r\nLOAD mine\r\n");

    assertThat(talk("Secret\nLOAD mine\n").lines().skip(1))
        .containsExactly(
            "PONG", "ERROR 9f0 SYNTAX_ERROR expected no LOAD in a script that LOAD runs");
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

  private Socket connect() throws IOException {
    Socket socket = new Socket(InetAddress.getLoopbackAddress(), port);
    socket.setSoTimeout(30_000);
    return socket;
  }

  private static Stream<String> lines(Socket socket) throws IOException {
    return new BufferedReader(new InputStreamReader(socket.getInputStream(), UTF_8)).lines();
  }

  private String talk(String input) throws IOException {
    try (Socket socket = connect()) {
      socket.getOutputStream().write(input.getBytes(UTF_8));
      socket.shutdownOutput();
      return new String(socket.getInputStream().readAllBytes(), UTF_8);
    }
  }
}
