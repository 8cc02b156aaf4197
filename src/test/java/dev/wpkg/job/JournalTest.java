package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class JournalTest {
  @TempDir Path folder;

  private Path journalFile() throws IOException {
    try (Journal journal = Journal.open(Home.at(folder))) {
      for (int i = 0; i < 20; i++) {
        new Marks(journal).put("topic", "name" + i, "x".repeat(900));
      }
    }
    return folder.resolve("state/journal.db");
  }

  private void assertDamaged() {
    assertThatThrownBy(
            () -> {
              try (Journal journal = Journal.open(Home.at(folder))) {
                journal.check();
              }
            })
        .hasMessageContaining("is damaged")
        .hasMessageContaining("Restore it");
  }

  @Test
  void anEmptiedJournalIsNotTakenForANewOne() throws IOException {
    Files.write(journalFile(), new byte[0]);
    assertDamaged();
  }

  @Test
  void anOverwrittenJournalIsDamaged() throws IOException {
    Files.writeString(journalFile(), "not a database ".repeat(500));
    assertDamaged();
  }

  @Test
  void aJournalCutShortIsDamaged() throws IOException {
    Path file = journalFile();
    Files.write(file, Arrays.copyOf(Files.readAllBytes(file), (int) Files.size(file) - 8192));
    assertDamaged();
  }

  @Test
  void aMissingJournalBesideSpooledPackagesIsDamaged() throws IOException {
    Files.delete(journalFile());
    Files.createFile(Files.createDirectory(folder.resolve("state/spool")).resolve("job"));
    assertDamaged();
  }

  @Test
  void aJournalOfANewerReleaseIsLeftAlone() throws IOException {
    try (Journal journal = Journal.open(Home.at(folder))) {
      journal.update("PRAGMA user_version = 99");
    }
    assertThatThrownBy(() -> Journal.open(Home.at(folder))).hasMessageContaining("has format 99");
  }

  @Test
  void aJournalSalvagedFromADumpReturnsToWalMode() throws IOException {
    try (Journal journal = Journal.open(Home.at(folder))) {
      assertThat(journal.first("PRAGMA journal_mode = DELETE", row -> row.getString(1)))
          .contains("delete");
    }
    try (Journal journal = Journal.open(Home.at(folder))) {
      assertThat(journal.first("PRAGMA journal_mode", row -> row.getString(1))).contains("wal");
    }
  }

  @Test
  void aFailedTransactionLeavesNothing() throws IOException {
    try (Journal journal = Journal.open(Home.at(folder.resolve("odd ?name=%41 é")))) {
      Marks marks = new Marks(journal);
      assertThatThrownBy(
              () ->
                  journal.transaction(
                      () -> {
                        marks.put("topic", "name", "value");
                        throw new IOException("failed");
                      }))
          .hasMessage("failed");
      assertThat(marks.get("topic", "name")).isEmpty();
    }
  }
}
