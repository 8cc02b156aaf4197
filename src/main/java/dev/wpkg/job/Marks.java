package dev.wpkg.job;

import java.io.IOException;
import java.util.List;
import java.util.Optional;

/** Small facts that must outlast restarts and the pruning of history, by topic and name. */
public final class Marks {
  private final Journal journal;

  Marks(Journal journal) {
    this.journal = journal;
  }

  public Optional<String> get(String topic, String name) throws IOException {
    return journal.first(
        "SELECT value FROM marks WHERE topic = ? AND name = ?",
        row -> row.getString(1),
        topic,
        name);
  }

  public List<String> names(String topic) throws IOException {
    return journal.query("SELECT name FROM marks WHERE topic = ?", row -> row.getString(1), topic);
  }

  public void put(String topic, String name, String value) throws IOException {
    journal.update("INSERT OR REPLACE INTO marks VALUES (?, ?, ?)", topic, name, value);
  }

  public void remove(String topic, String name) throws IOException {
    journal.update("DELETE FROM marks WHERE topic = ? AND name = ?", topic, name);
  }
}
