package dev.wpkg.bluetooth.service;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.ServiceSettings;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Settings;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Real programs and servers behind the relay, with a loopback socket in place of the radio. */
@Timeout(120)
class ForkServiceTest {
  private static final Address PEER = Address.parse("00:11:22:33:44:55");

  private ServerSocket server;
  private Socket peer;

  @BeforeEach
  void open() throws IOException {
    server = new ServerSocket(0, 2, InetAddress.getLoopbackAddress());
    peer = new Socket(server.getInetAddress(), server.getLocalPort());
  }

  @AfterEach
  void close() {
    Closing.quietly(peer, server);
  }

  private ServedLink fork(String... command) throws IOException {
    Link radio = Link.over(server.accept());
    return ByteRelay.start(
        new ServedLink.Call(PEER, "FORK", 1, false),
        radio,
        ForkService.open(Settings.of(ServiceSettings.ALL), PEER, List.of(command)));
  }

  @Test
  void bytesPassThroughAProgramUnchangedAndItEndsWithTheLink() throws IOException {
    byte[] bytes = new byte[300_000];
    new Random(1).nextBytes(bytes);
    ServedLink link = fork("/bin/cat");
    Threads.start("peer", () -> Closing.quietly(() -> peer.getOutputStream().write(bytes)));

    assertThat(peer.getInputStream().readNBytes(bytes.length)).isEqualTo(bytes);
    peer.close();

    assertThat(link.awaitEnd()).isEmpty();
    assertThat(ProcessHandle.current().children().map(child -> child.info().command().orElse("")))
        .noneMatch(name -> name.endsWith("/cat"));
  }

  @Test
  void aProgramHasATerminalItsArgumentsAsTheyAreAndIsNotRoot() throws IOException {
    fork("/bin/sh", "-c", "[ -t 0 ] && [ $(id -u) != 0 ] && echo \"$WPKG_PEER $0\"", "$(id); *");

    assertThat(peer.getInputStream().readAllBytes())
        .asString(UTF_8)
        .isEqualTo(PEER + " $(id); *\n");
  }

  @Test
  void aProgramThatFailsEndsTheLinkWithItsLastWords() throws IOException {
    assertThat(fork("/bin/sh", "-c", "echo no luck >&2; exit 3").awaitEnd().orElseThrow())
        .hasMessage("/bin/sh ended with status 3: no luck");
  }

  @Test
  void aProgramThatIgnoresTheHangUpIsKilled() throws IOException {
    ServedLink link = fork("/bin/sh", "-c", "trap '' HUP; echo $$; exec sleep 1000");
    ProcessHandle program =
        ProcessHandle.of(
                Long.parseLong(
                    new BufferedReader(new InputStreamReader(peer.getInputStream(), UTF_8))
                        .readLine()))
            .orElseThrow();

    link.close();

    assertThat(program.onExit().join().isAlive()).isFalse();
  }

  @Test
  void aTcpServerGetsAllThatCameBeforeTheHangUp() throws IOException {
    fork("127.0.0.1:" + server.getLocalPort());
    peer.getOutputStream().write(new byte[50_000]);
    peer.close();

    try (Socket target = server.accept()) {
      assertThat(target.getInputStream().readAllBytes()).hasSize(50_000);
    }
  }
}
