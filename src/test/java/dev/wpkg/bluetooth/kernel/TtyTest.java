package dev.wpkg.bluetooth.kernel;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.bluetooth.LineSettings;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.Tools;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

@Timeout(120)
class TtyTest {
  private static final LineSettings LINE = new LineSettings(115_200, "8N2", "rtscts");

  @Test
  void everyBytePassesUnchangedOnALineThatIsSetUp() throws IOException {
    byte[] all = new byte[256];
    for (int i = 0; i < all.length; i++) {
      all[i] = (byte) i;
    }
    try (Pty cable = new Pty()) {
      Shell.run("stty", "-F", cable.slave(), "sane").ok();
      try (Tty tty = Tty.open(cable.slave(), LINE);
          Link port = tty.attach()) {
        port.out().write(all);
        cable.link().out().write(all);

        assertThat(port.in().readNBytes(256)).isEqualTo(all);
        assertThat(cable.link().in().readNBytes(256)).isEqualTo(all);
        assertThat(Tools.run("stty", "-a", "-F", cable.slave().toString()))
            .contains("115200", " cstopb", " crtscts");
      }
    }
  }

  @Test
  void theSecondToOpenAPortIsToldSoUntilTheFirstHasClosedIt() throws IOException {
    try (Pty cable = new Pty()) {
      try (Tty first = Tty.open(cable.slave(), LINE)) {
        first.attach().close();

        assertThatThrownBy(() -> Tty.open(cable.slave(), LINE)).hasMessageContaining("is in use");
        assertThatThrownBy(() -> Tools.run("flock", "--nonblock", cable.slave().toString(), "true"))
            .hasMessage("flock failed");
      }
      Tty.open(cable.slave(), LINE).close();
    }
  }

  @Test
  void aPortThatGoesAwayEndsItsInput() throws IOException {
    Pty cable = new Pty();
    try (Tty tty = Tty.open(cable.slave(), LINE);
        Link port = tty.attach()) {
      cable.close();

      tty.awaitEnd();
      assertThat(port.in().read()).isEqualTo(-1);
    }
  }

  @Test
  void whatIsNoPortIsNamed(@TempDir Path folder) throws IOException {
    Path file = Files.createFile(folder.resolve("file"));

    assertThatThrownBy(() -> Tty.open(file, LINE)).hasMessage(file + " is not a serial port.");
    assertThatThrownBy(() -> Tty.open(folder.resolve("absent"), LINE))
        .hasMessageContaining("does not exist");
  }
}
