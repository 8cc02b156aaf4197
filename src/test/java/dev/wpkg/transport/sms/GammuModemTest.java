package dev.wpkg.transport.sms;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.TreeSet;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Real gammu, and a simulated modem that counts its locations from 0. */
class GammuModemTest {
  /** Its header is longer than its data. */
  private static final String CORRUPTED = "00440B915155100099F900046221121000000003FF0003";

  private static final String OF_NO_KNOWN_TYPE = "00070B915155100099F900006221121000000002F33A";

  @TempDir Path folder;

  @Test
  void aMessageAtLocationZeroIsDeleted() throws IOException {
    assertThat(takeAll()).containsExactly("status");
  }

  @Test
  @Tag("long")
  void aCorruptedMessageKeepsItsBytesAndHoldsUpNoOther() throws IOException {
    assertThat(takeAll(CORRUPTED))
        .hasSize(2)
        .endsWith("status")
        .first()
        .asString()
        .endsWith(CORRUPTED);
  }

  @Test
  @Tag("long")
  void soDoesOneThatFailsTheWholeList() throws IOException {
    assertThat(takeAll(OF_NO_KNOWN_TYPE))
        .hasSize(2)
        .endsWith("status")
        .first()
        .asString()
        .endsWith(OF_NO_KNOWN_TYPE);
  }

  /** Fills the SIM with these and then a word, empties it, and returns the texts. */
  private List<String> takeAll(String... pdus) throws IOException {
    try (SimulatedModem modem = new SimulatedModem(folder.resolve("modem"))) {
      modem.receive("+358401234567", "status");
      Files.move(modem.control("sim/1"), modem.control("sim/" + pdus.length));
      for (int location = 0; location < pdus.length; location++) {
        Files.writeString(modem.control("sim/" + location), pdus[location]);
      }
      modem.plugIn();
      GammuModem gammu = new GammuModem(modem.tty(), 115_200, folder);
      try {
        List<StoredSms> all = gammu.read();
        gammu.delete(new TreeSet<>(all.stream().map(StoredSms::location).toList()));
        assertThat(modem.stored()).isZero();
        return all.stream().map(StoredSms::text).toList();
      } finally {
        gammu.stop();
      }
    }
  }
}
