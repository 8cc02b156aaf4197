package dev.wpkg.transport.obex;

import static dev.wpkg.bluetooth.obex.Packet.CONTINUE;
import static dev.wpkg.bluetooth.obex.Packet.SUCCESS;
import static dev.wpkg.bluetooth.obex.Refusal.BAD_REQUEST;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.job.Device;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.util.HexFormat;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Requests that no client library would send. */
class ObexServerSessionTest {
  private static final String FILE_TRANSFER =
      "80001a10000400" + "460013f9ec7bc4953c11d2984e525400dc9e09";
  private static final String NAME_A = "01000700610000";
  private static final String NAME_B = "01000700620000";
  private static final String BODY_X = "48000478";
  private static final String END_Y = "49000479";

  @TempDir Path folder;
  private Device device;

  @BeforeEach
  void open() throws IOException {
    device = Device.open(Home.at(folder), Settings.of(Catalog.settings()), Clock.systemUTC());
  }

  @AfterEach
  void close() throws IOException {
    device.close();
  }

  private List<Integer> send(String... packets) {
    return ScriptedSender.send(device, HexFormat.of().parseHex(String.join("", packets)));
  }

  @Test
  void aPutThatPromisesBytesAndBringsNoBodyDeletesNothing() {
    assertThat(send(FILE_TRANSFER, "82000e" + NAME_A + END_Y, "82000f" + NAME_A + "c300000064"))
        .containsExactly(SUCCESS, SUCCESS, BAD_REQUEST);
    assertThat(device.home().obex().resolve("a")).hasContent("y");
  }

  @Test
  void aPutUnderAnotherNameDoesNotCompleteTheOneBefore() {
    assertThat(send("02000e" + NAME_A + BODY_X, "82000e" + NAME_B + END_Y))
        .containsExactly(CONTINUE, BAD_REQUEST);
    assertThat(device.home().obex()).isEmptyDirectory();
  }

  @Test
  void aSenderMayRepeatTheName() {
    assertThat(send("02000e" + NAME_A + BODY_X, "82000e" + NAME_A + END_Y))
        .containsExactly(CONTINUE, SUCCESS);
    assertThat(device.home().obex().resolve("a")).hasContent("xy");
  }
}
